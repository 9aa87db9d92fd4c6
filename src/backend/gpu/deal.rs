//! The adapters of one machine, dealt out to the processes on it.

use super::adapters::DeviceInfo;

/// Of the devices whose name contains `wanted`, the one for the process in this seat. Only those
/// like the most capable are dealt, since one card may be listed under several APIs.
fn position(found: &[DeviceInfo], wanted: &str, seat: usize) -> Option<usize> {
    let named =
        || (0..found.len()).filter(|&k| found[k].name.to_lowercase().contains(&wanted.to_lowercase()));
    let best = &found[named().next()?];
    let alike: Vec<_> = named().filter(|&k| found[k].api == best.api && found[k].kind == best.kind).collect();
    Some(alike[seat % alike.len()])
}

#[cfg(feature = "mpi")]
impl super::handle::Device {
    /// The device of the process in this seat, or `None` where there is none that `backend` would use.
    pub(crate) fn dealt(backend: crate::Backend, seat: usize) -> Result<Option<Self>, crate::Error> {
        use super::{adapters, device};
        use crate::{Backend, Error};

        let demanded = backend == Backend::Gpu;
        if !(demanded || backend == Backend::Auto && adapters::may_have_hardware()) {
            return Ok(None);
        }
        let adapters = adapters::adapters();
        let found: Vec<_> = adapters.iter().map(adapters::describe).collect();
        let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default();
        let own = position(&found, &wanted, seat).filter(|&k| demanded || !found[k].software);
        match own.map(|k| device::Device::on(&adapters[k]).and_then(Self::tested)) {
            Some(Err(fault)) if demanded => Err(Error::Device(fault.0)),
            opened => Ok(opened.and_then(Result::ok)),
        }
    }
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
        assert_eq!([0, 1, 2, 3].map(|seat| position(&found, "", seat)), [0, 1, 0, 1].map(Some));
        assert_eq!(position(&found, "CHIP", 1), Some(3));
        assert_eq!(position(&found, "other", 1), None);
    }
}
