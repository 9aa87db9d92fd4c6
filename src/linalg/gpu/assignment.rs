//! Assigns the adapters of one machine to the processes on it, round robin.

use super::adapters::DeviceInfo;

/// The index in `found` of the device for the process with this rank on its machine.
///
/// Only devices whose name contains `wanted` count. They must also have the API and the kind of the most
/// capable of those, since one card may be listed under several APIs.
pub(crate) fn position(found: &[DeviceInfo], wanted: &str, local_rank: usize) -> Option<usize> {
    let named =
        || (0..found.len()).filter(|&k| found[k].name.to_lowercase().contains(&wanted.to_lowercase()));
    let best = &found[named().next()?];
    let alike: Vec<_> = named().filter(|&k| found[k].api == best.api && found[k].kind == best.kind).collect();
    Some(alike[local_rank % alike.len()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processes_take_the_best_cards_in_turn() {
        let device = |(name, api, kind): (&str, &str, &str)| DeviceInfo {
            name: name.into(),
            api: api.into(),
            kind: kind.into(),
            software: false,
            f64: true,
            max_binding_bytes: 1 << 27,
        };
        let card = ("Card", "vulkan", "discrete");
        let found = [card, card, ("Card", "gl", "discrete"), ("Chip", "vulkan", "integrated")].map(device);
        assert_eq!([0, 1, 2, 3].map(|local_rank| position(&found, "", local_rank)), [0, 1, 0, 1].map(Some));
        assert_eq!(position(&found, "CHIP", 1), Some(3));
        assert_eq!(position(&found, "other", 1), None);
    }
}
