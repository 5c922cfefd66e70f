//! A program written against the Rust crates of each release, which must still compile and run.
//!
//! The macros turn a list of items into code that uses each one as a caller could have.

/// A function that can be called with these arguments, and gives this result.
macro_rules! call {
    (static $item:path: $type:ty) => {
        const _: fn() = || {
            let _: $type = $item;
        };
    };
    ($($path:ident)::+ $([$($generic:tt)*])? ($($name:ident: $type:ty),*) $(-> $result:ty)?) => {
        const _: () = {
            fn call$(<$($generic)*>)?($($name: $type),*) $(-> $result)? {
                $($path)::+($($name),*)
            }
        };
    };
}

macro_rules! call_async {
    ($($path:ident)::+ $([$($generic:tt)*])? ($($name:ident: $type:ty),*) $(-> $result:ty)?) => {
        const _: () = {
            async fn call$(<$($generic)*>)?($($name: $type),*) $(-> $result)? {
                $($path)::+($($name),*).await
            }
        };
    };
}

macro_rules! implements {
    ($type:ty: $($bound:tt)*) => {
        const _: () = {
            const fn check<T: $($bound)*>() {}
            check::<$type>();
        };
    };
}

/// A struct that has these fields, and may gain others.
macro_rules! fields {
    ($type:ty { $($field:tt: $of:ty),* }) => {
        $(const _: fn($type) = |it| { let _: &$of = &it.$field; };)*
    };
}

/// A struct that a caller can write out in full.
macro_rules! all_fields {
    ($type:ty { $($field:tt: $of:ty),* }) => {
        const _: () = {
            type It = $type;
            fn make() -> It {
                It { $($field: crate::any::<$of>()),* }
            }
        };
    };
}

/// An enum that has these variants, and may gain others.
macro_rules! variants {
    ($type:ty { $($variant:ident { $($field:tt: $of:ty),* }),* }) => {
        const _: () = {
            type It = $type;
            $(const _: fn() -> It = || It::$variant { $($field: crate::any::<$of>()),* };)*
        };
    };
}

/// An enum that a caller can match in full.
macro_rules! all_variants {
    ($type:ty { $($variant:ident $fields:tt),* }) => {
        variants!($type { $($variant $fields),* });
        const _: () = {
            type It = $type;
            fn every(it: It) {
                match it {
                    $(It::$variant { .. } => {})*
                }
            }
        };
    };
}

/// Stands for a value in code that is never run.
#[allow(dead_code, reason = "only code that is never run calls it")]
fn any<T>() -> T {
    unreachable!()
}

#[rustfmt::skip]
#[allow(unused, clippy::all, reason = "it is there to be compiled, and is never called")]
mod items_1;

use qnlab_model::{MeasureKind, ModelFile};
use qnlab_solvers::{Context, SolverSpec};

#[test]
fn a_model_is_read_and_solved_in_doubles_and_in_fractions() {
    // M/M/1//3 with equal service and think times is idle for 1 / (1 + 3 + 6 + 6) of the time.
    let text = "class = [{ name = 'a', population = 3, think = 1 }]
                station = [{ name = 's', demand = 1 }]";
    let model = ModelFile::parse("model.toml", text.as_bytes()).unwrap().model;
    let (spec, context) = ("auto".parse::<SolverSpec>().unwrap(), Context::default());
    let solution = spec.solve(&model, &context).unwrap();
    let throughput = solution.measure(&model, MeasureKind::Throughput, None, None).unwrap();
    assert!((throughput - 15.0 / 16.0).abs() < 1e-15);
    let (_, fractions) = spec.for_fractions().unwrap().solve_exactly(&model, &context).unwrap();
    assert_eq!(fractions.iter().find(|it| it.measure == "throughput").unwrap().value, "15/16");
}
