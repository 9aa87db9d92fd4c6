//! How much memory this process may have.

use std::fs;
use std::path::Path;
use std::sync::OnceLock;

/// What is assumed of a system that doesn't say, as only Linux does through files.
const UNKNOWN_MEMORY: u64 = 64 << 30;

/// The bytes of `limit` or, by default, the least of the machine's and its control groups'.
pub(crate) fn allowed_bytes(limit: Option<u64>) -> u64 {
    static MEMORY: OnceLock<u64> = OnceLock::new();
    limit.unwrap_or_else(|| *MEMORY.get_or_init(|| memory(Path::new("/")).unwrap_or(UNKNOWN_MEMORY)))
}

fn memory(root: &Path) -> Option<u64> {
    let first_number =
        |path: &Path| fs::read_to_string(path).ok()?.split_whitespace().find_map(|word| word.parse().ok());
    let mut limits = vec![first_number(&root.join("proc/meminfo")).map(|kib: u64| kib * 1024)];
    // Each line is `id:controllers:group`. Version 2 has one hierarchy, and names no controllers.
    for line in fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default().lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        // The limits of all enclosing groups hold too, and a container sees its own as the root.
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        limits.extend(groups.map(|group| first_number(&root.join(mount).join(group).join(file))));
    }
    limits.into_iter().flatten().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_limit_holds() {
        let root = tempfile::tempdir().unwrap();
        let after_writing = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            memory(root.path())
        };
        assert_eq!(after_writing("proc/self/cgroup", "4:memory:/old\n0::/user/job\n"), None);
        assert_eq!(after_writing("proc/meminfo", "MemTotal: 8 kB\nMemFree: 1 kB\n"), Some(8192));
        assert_eq!(after_writing("sys/fs/cgroup/user/job/memory.max", "max\n"), Some(8192));
        assert_eq!(after_writing("sys/fs/cgroup/user/memory.max", "5000\n"), Some(5000));
        assert_eq!(after_writing("sys/fs/cgroup/other/memory.max", "10\n"), Some(5000));
        assert_eq!(after_writing("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"), Some(4000));
        assert_eq!(after_writing("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "3000\n"), Some(3000));
    }
}
