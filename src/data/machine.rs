//! How much memory this process may have.

use std::fs;
use std::path::Path;
use std::sync::OnceLock;

/// What is assumed of a system that doesn't say.
const UNKNOWN_MEMORY: u64 = 64 << 30;
/// The same for the size of the last cache.
const UNKNOWN_CACHE: u64 = 32 << 20;

/// The least of the machine's memory and its control groups' limits.
pub(crate) fn machine_bytes() -> u64 {
    static MEMORY: OnceLock<u64> = OnceLock::new();
    *MEMORY.get_or_init(|| total_memory().unwrap_or(UNKNOWN_MEMORY))
}

/// `sysinfo` would read only the outermost control group, and a batch job's limit is on an inner one.
#[cfg(target_os = "linux")]
fn total_memory() -> Option<u64> {
    memory(Path::new("/"))
}

#[cfg(not(target_os = "linux"))]
fn total_memory() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

/// The bytes of `limit`, or else of the machine, for lists that are still to be allocated. They grow by
/// doubling, so they may fill only half of the spare address space.
pub(crate) fn allowed_bytes(limit: Option<u64>) -> u64 {
    limit.unwrap_or_else(machine_bytes).min(AddressSpace::now().map_or(u64::MAX, |space| space.spare() / 2))
}

/// A limit on the memory that the process maps, whether or not it writes to it: `ulimit -v` or `ulimit -d`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AddressSpace {
    pub limit: u64,
    /// What the process has mapped so far, such as its code and its threads' stacks and arenas.
    pub used: u64,
}

impl AddressSpace {
    /// The limit that leaves the least room at the moment, if there is any.
    pub fn now() -> Option<Self> {
        Self::read(Path::new("/"))
    }

    fn read(root: &Path) -> Option<Self> {
        let number = |text: &str, name: &str| -> Option<u64> {
            text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
        };
        let limits = fs::read_to_string(root.join("proc/self/limits")).ok()?;
        let space = |(limit, usage)| {
            let limit = number(&limits, limit)?;
            let kib = number(&fs::read_to_string(root.join("proc/self/status")).ok()?, usage)?;
            Some(Self { limit, used: kib * 1024 })
        };
        let kinds = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
        kinds.into_iter().filter_map(space).min_by_key(|space| space.spare())
    }

    pub fn spare(self) -> u64 {
        self.limit.saturating_sub(self.used)
    }
}

/// The address space that faer's product kernel reserves on each thread: twice the last cache.
pub(crate) fn product_buffer_bytes() -> u64 {
    let size = fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size").unwrap_or_default();
    2 * size.trim().trim_end_matches('K').parse().map_or(UNKNOWN_CACHE, |kib: u64| kib * 1024)
}

#[cfg(any(target_os = "linux", test))]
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
    fn the_address_limit_with_the_least_room_holds() {
        let root = tempfile::tempdir().unwrap();
        let own = root.path().join("proc/self");
        fs::create_dir_all(&own).unwrap();
        fs::write(own.join("status"), "VmPeak:\t 90 kB\nVmSize:\t 8 kB\nVmData:\t 2 kB\n").unwrap();
        let with = |data: &str, address: &str| {
            let text = format!(
                "Max data size  {data}  unlimited  bytes\nMax address space  {address}  70000  bytes\n"
            );
            fs::write(own.join("limits"), text).unwrap();
            AddressSpace::read(root.path()).map(|space| (space.limit, space.spare()))
        };
        assert_eq!(with("unlimited", "unlimited"), None);
        assert_eq!(with("9000", "unlimited"), Some((9000, 9000 - 2048)));
        assert_eq!(with("9000", "10000"), Some((10000, 10000 - 8192)));
        assert_eq!(with("9000", "100"), Some((100, 0)));
    }

    #[test]
    fn the_system_tells_the_size_of_its_memory() {
        assert!(total_memory().is_some_and(|bytes| (1 << 27..1 << 50).contains(&bytes)));
    }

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
