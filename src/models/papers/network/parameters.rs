//! The network's parameters.

use crate::sweep::{Parameter, Parameters, Preset, parameters};

parameters! {
    pub struct Passive {
        /// membrane capacitance
        c_m = 500, Picofarad, Between(1e-3, 1e9), Paper;
        /// leak conductance
        g_leak = 31, Nanosiemens, Between(0.0, 1e6), Paper;
        /// resting potential
        e_rest = -65, Millivolt, Between(-500.0, 500.0), Paper;
        /// reversal potential of the synapses
        e_syn = -5, Millivolt, Between(-500.0, 500.0), Paper;
        /// time to the peak of a synaptic conductance
        tau_peak = 0.001, Second, Between(1e-9, 1e3), Paper;
    }
}

parameters! {
    pub struct Spiking {
        /// potential at which a cell spikes
        v_threshold = -55, Millivolt, Any, Paper;
        /// potential after a spike
        v_reset = -66, Millivolt, Between(-500.0, 500.0), Paper;
        /// time for which a cell stays at `v_reset`
        refractory = 0.002, Second, NonNegative, Paper;
    }
}

parameters! {
    pub struct Release {
        /// peak conductance of a geniculate synapse, for a release of 1
        g_gen = 13, Nanosiemens, Between(0.0, 1e6), Changed;
        /// time constant with which the resource recovers
        tau_rec = 0.2, Second, Between(1e-9, 1e6), Paper;
        /// release probability at the start
        p_init = 0.55, One, Between(1e-6, 1.0), Calibrated;
    }
}

parameters! {
    pub struct Coupling {
        /// peak conductance of a lateral synapse, for a release of 1
        g_lat = 13, Nanosiemens, Between(0.0, 1e6), Changed;
    }
}

parameters! {
    pub struct Input {
        /// mean over the sources of their rate without a grating
        background = 20, Hertz, NonNegative, Paper;
        /// its standard deviation over the sources
        background_sd = 5, Hertz, NonNegative, Paper;
        /// temporal frequency of the grating
        frequency = 2, Hertz, NonNegative, Paper;
        /// rise of a source's mean rate for each decade of contrast above 1 %
        dc_gain = 8, Hertz, Any, Calibrated;
        /// rise of its modulation for each decade
        f1_gain = 12, Hertz, Any, Calibrated;
    }
}

parameters! {
    pub struct Learning {
        /// time constant of the rule for p
        tau_adapt = 7, Second, Positive, Paper;
        /// exponent of the transfer function that the rule assumes
        alpha = 1.8, One, Between(-1e3, 1e3), Paper;
        /// half-saturating rate of that function
        theta = 15, Hertz, Between(1e-6, 1e9), Paper;
        /// time constant of a synapse's estimate of its input rate
        tau_rate = 0.1, Second, Positive, Calibrated;
        /// lowest release probability
        p_min = 0.01, One, Between(1e-6, 1.0), Chosen;
        /// factor on the learning of geniculate p; 0 freezes it
        learn_gen = 1, One, NonNegative, Chosen;
        /// factor on the learning of lateral p; 0 freezes it
        learn_lat = 1, One, NonNegative, Chosen;
    }
}

parameters! {
    pub struct Adapter {
        /// contrast that the network adapts to, as a fraction
        adapt_contrast = 0.01, One, Between(0.0, 1.0), Chosen;
    }
}

pub fn all() -> Vec<Parameter> {
    [
        Passive::DECLARED,
        Spiking::DECLARED,
        Release::DECLARED,
        Coupling::DECLARED,
        Input::DECLARED,
        Learning::DECLARED,
        Adapter::DECLARED,
    ]
    .concat()
}

/// With the paper's conductances the mean drive stays below threshold, and the network is silent.
pub fn presets() -> Vec<Preset> {
    vec![Preset {
        name: "printed",
        values: vec![("g_gen", 7.8), ("g_lat", 7.8)],
    }]
}
