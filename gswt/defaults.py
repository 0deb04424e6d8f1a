"""The defaults that functions, parts and options share.

They stand apart so that the command line can show them without waiting for JAX to load.
"""

# Reading
FORMAT = "auto"

# Measuring
SOURCE = "auto"
SIDE = "both"
MIN_SNR = 6.0
MIN_WAVELENGTHS_MEASURED = 3.0
PHASE_METHOD = "auto"
REFERENCE_CURVE = "prem"

# Cleaning
MIN_DISTANCE = 0.0  # km
MIN_WAVELENGTHS_KEPT = 1.0
ANTIPODE = 10.0  # degrees
THRESHOLD = 3.0

# Inversion
DAMPING = "auto"
OVERDAMPING = 1.0
ANISOTROPY_DAMPING = 4.0
GROUP_DAMPING = 0.25
COVERAGE_DECAY = 0.15
FREQUENCY_FUNCTIONS = 12
THEORY = "ray"
BANDWIDTH = 0.25
FRESNEL_N = 8 / 3
PATH_WEIGHTS = True
SIGMA_FLOOR = 0.0  # seconds
MIN_STATION_COUNT = 7
MIN_EVENT_COUNT = 20
SOLVER = "cg"
TOLERANCE = 1e-6
MAX_ITERATIONS = 500
CHECKPOINT_EVERY = 30.0  # seconds
FOLDS = 1
DEVICE = "auto"

# Evaluation and appraisal
ORBIT = 1
SPECTRUM_DEGREE = 40
COMPARISON_DEGREE = 20
SEED = 0
TERM = "isotropic"
AVERAGING_METHOD = "model"
TRADEOFF = 0.1
AMPLITUDE = 2.0  # per cent
NOISE = 1.0
SURVEY_SIZE = "small"

# Modes, crust and depth
OVERTONE = 0
CRUSTAL_METHOD = "exact"
PHASE_ERROR = 0.5  # per cent
GROUP_ERROR = 1.5  # per cent
ELLIPTICITY_ERROR = 10.0  # per cent
DEPTH_STEP = 5.0  # km
PARAMETERIZATION = "auto"

# Figures and the demo
CENTRE = 180.0  # degrees of longitude
SLICE_DEPTH = 100.0  # km
MAX_FIGURES = 50
DEMO_FOLDER = "gswt-demo"
