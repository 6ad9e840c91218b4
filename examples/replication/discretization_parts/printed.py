"""Tables 4.1-4.5 of Janssens (2022). Zero stands for the printed "< 0.001"."""

JM, FT = "hidden_markov", "farmer_toda"

UNCONDITIONAL = [
    "mean (gap)",
    "variance (% gap)",
    "autocorrelation (% gap)",
    "skewness (gap)",
    "kurtosis (% gap)",
]
CONDITIONAL = [
    "conditional mean error",
    "conditional variance error (%)",
    "conditional skewness error",
    "conditional kurtosis error (%)",
    "forecast error",
    "likelihood ratio",
]

# Each list follows UNCONDITIONAL, then any statistic of two variables, then CONDITIONAL.
NORMAL = {
    7: {
        JM: [0, -7.24, 0.869, -0.001, -9.37, 1.24, 18.6, 0.688, 88.1, 1.43, 0],
        "tauchen": [0, 52.8, 1.21, 0.019, -7.93, 5.88, 18.2, 1.11, 151, 1.81, 5501],
        "rouwenhorst": [0, 0, 0.010, 0, -11.6, 0, 0, 1.42, 195, 1.54, 1842],
        FT: [0, 0, 0.043, -0.043, -8.00, 0, 0, 2.11, 735, 1.54, 1805],
    },
    11: {
        JM: [0, -3.0, 1.35, -0.006, -2.81, 1.24, 22.7, 0.370, 19.3, 1.20, 0],
        "tauchen": [0, 25.8, -0.163, -0.023, -5.93, 3.21, 26.2, 0.217, 7.61, 1.29, 3029],
        "rouwenhorst": [0, 0, 0.097, 0.015, -8.62, 0, 0, 1.05, 117, 1.32, 3179],
        FT: [0, 0, 0.128, 0.008, -1.40, 0, 0, 1.05, 571, 1.32, 2929],
    },
}
MIXTURE = {
    11: {
        JM: [0, -4.00, 1.26, 0.020, -6.61, 0.027, 19.1, 0.378, 31.3, 0.175, 0],
        FT: [0, -2.67, 0.05, 0, 1.04, 0, 0, 0.350, 14.3, 0.182, 2059],
    },
    23: {
        JM: [0, -1.94, 1.08, 0.005, -4.37, 0.053, 20.7, 0.623, 32.3, 0.171, 0],
        FT: [0, -2.67, 0.079, 0.004, 5.00, 0, 0, 0, 7.16, 0.179, 5817],
    },
}
VOLATILITY = {
    9: {
        JM: [0, -6.41, 2.56, 0.004, -3.70, 0.005, 0.026, 24.8, 0.304, 79.4, 0.221, 0],
        FT: [0, -9.20, -0.259, -0.011, -63.7, 0.049, 0, 15.8, 2.42, 293, 0.363, 19140],
        "binning": [
            0.009,
            -40.7,
            -10.8,
            -0.011,
            -54.3,
            0.036,
            0.065,
            33.7,
            1.29,
            61.2,
            0.401,
            19490,
        ],
    },
    27: {
        JM: [0, -2.67, 1.72, -0.027, 2.38, -0.008, 0.028, 21.0, 0.205, 54.5, 0.196, 0],
        FT: [0, 6.95, -0.158, -0.029, -23.2, 0.044, 0, 2.78, 1.196, 289, 0.221, 11110],
        "binning": [
            0.015,
            -15.6,
            -2.31,
            0.022,
            -31.7,
            0.024,
            0.023,
            13.7,
            0.46,
            43.2,
            0.243,
            13930,
        ],
    },
}
VAR = {  # by the second equation's coefficient on the first variable
    0.0: {
        JM: [0.003, -0.134, 0.118, 0.005, -0.035, 0.040, 0.038, 37.5, 0.234, 15.3, 0.103, 0],
        FT: [0, 0.005, -0.354, -0.088, -0.101, 0.112, 0, 0, 0.490, 17.3, 0.104, 7291.5],
    },
    0.1: {
        JM: [0.003, -0.151, 0.109, 0.018, -0.028, 0.072, 0.036, 37.4, 0.253, 14.25, 0.106, 0],
        FT: [0, 0.009, -0.281, 0.102, -0.164, 0.182, 0, 0, 0.615, 29.97, 0.117, 9649.4],
    },
}

# Process, rival, its points, measure, its value, and the hidden states that fit as well.
PARSIMONY = [
    ("ar1", "tauchen", (11,), "noise variance", 0.474, 10),
    ("ar1", "rouwenhorst", (11,), "noise variance", 0.563, 9),
    ("ar1", FT, (11,), "noise variance", 0.543, 9),
    ("ar1", "tauchen", (17,), "noise variance", 0.216, 17),
    ("ar1", "rouwenhorst", (17,), "noise variance", 0.375, 12),
    ("ar1", FT, (17,), "noise variance", 0.348, 12),
    ("mixture", FT, (11,), "noise variance", 0.047, 9),
    ("mixture", FT, (23,), "noise variance", 0.040, 10),
    ("volatility", "binning", (9, 3), "log likelihood", -45330, 6),
    ("volatility", FT, (9, 3), "log likelihood", -43920, 7),
    ("volatility", "binning", (9, 3), "noise variance", 0.120, 5),
    ("volatility", FT, (9, 3), "noise variance", 0.071, 8),
    ("var", FT, (5, 5), "log likelihood", -20530, 13),
    ("var", FT, (5, 5), "noise variance", 0.035, 25),
]
