//! Solves on several threads at once.

use loewner::{Backend, Error, Monitor, Problem, Settings, Solution, Status};

use crate::generate::{Plant, Planted};

const fn is_send_and_sync<T: Send + Sync>() {}
const _: () = is_send_and_sync::<(Problem, Settings, Solution, Error)>();

#[test]
fn solves_on_several_threads_do_not_disturb_each_other() {
    let planted: Vec<_> = (0..4).map(|seed| Planted::new(seed, Plant::Optimum, &[20, -5], 30, 0.3)).collect();
    let problems: Vec<_> = planted.iter().map(Planted::standard_form).collect();
    let solve = |k: usize, stopped: bool| {
        let (mut settings, monitor) = (Settings::default(), Monitor::default());
        if stopped {
            monitor.stop();
        }
        (settings.threads, settings.backend, settings.monitor) =
            (Some(1 + k % 2), Backend::Cpu, Some(monitor));
        problems[k].solve(&settings).unwrap()
    };
    let together: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..8).map(|k| scope.spawn(move || solve(k % 4, k >= 4))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    for (k, planted) in planted.iter().enumerate() {
        assert_eq!((together[k].status(), together[4 + k].status()), (Status::Optimal, Status::Interrupted));
        assert!((together[k].primal_objective().unwrap() - planted.optimum.unwrap()).abs() < 1e-6);
        assert_eq!(together[k].primal_objective(), solve(k, false).primal_objective());
    }
}
