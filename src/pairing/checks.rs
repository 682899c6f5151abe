//! Names the checks, so that a test can remove each one and see the simulator catch the result.

macro_rules! gates {
    ($($name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Gate { $($name),* }

        #[cfg(test)]
        impl Gate {
            pub const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

gates! {
    Settings,
    Integrity,
    PreviousIntegrity,
    FreshSawtooth,
    UtcKnown,
    LeapCountFloor,
    LeapSecond,
    LeapNews,
    Polarity,
    PulseBeat,
    ClockStep,
    LabelRun,
    LabelCount,
    LinkDelay,
}

#[cfg(not(test))]
impl Gate {
    pub const fn stands(self) -> bool {
        true
    }
}

#[cfg(test)]
thread_local! {
    static REMOVED: std::cell::Cell<Option<Gate>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
impl Gate {
    pub fn stands(self) -> bool {
        REMOVED.get() != Some(self)
    }

    pub fn removed_during<T>(self, work: impl FnOnce() -> T) -> T {
        REMOVED.set(Some(self));
        let result = work();
        REMOVED.set(None);
        result
    }
}
