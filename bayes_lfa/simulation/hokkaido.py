"""Northern shrimp off western Hokkaido, from Yamaguchi et al. (2014): the simulator's defaults."""

import pandas as pd

AGES = {"male": [1, 2, 3, 4, 5], "non-ovigerous": [7, 9], "ovigerous": [6, 8, 10]}

# Table 4's curves and Table 1's totals. F is ours, because the paper estimates none.
YEARS = pd.DataFrame(
    [
        (1999, 33.984, 0.258, -0.413, 3985, 0.30),
        (2000, 36.387, 0.210, -0.560, 7308, 0.30),
        (2001, 35.783, 0.208, -0.500, 8127, 0.33),
        (2002, 37.066, 0.192, -0.519, 9447, 0.38),
        (2003, 37.616, 0.185, -0.625, 19931, 0.45),
        (2004, 34.920, 0.227, -0.383, 15613, 0.52),
        (2005, 37.935, 0.188, -0.491, 21799, 0.58),
        (2006, 34.051, 0.248, -0.323, 13181, 0.60),
        (2007, 35.901, 0.210, -0.476, 14254, 0.58),
        (2008, 36.363, 0.199, -0.414, 8021, 0.52),
        (2009, 35.196, 0.205, -0.653, 17295, 0.48),
        (2010, 34.135, 0.224, -0.464, 19625, 0.45),
        (2011, 36.091, 0.206, -0.503, 18155, 0.45),
    ],
    columns=["year", "linf", "k", "t0", "measured", "f"],
).set_index("year")

SD = (1.014, 1.393)  # eq. 15: at age 1, and after it

# Ours. The survey's catchability by stage brings its stages near to Table 1's shares.
CATCHABILITY = {"male": 1.0, "non-ovigerous": 14.0, "ovigerous": 3.5}
WEIGHT_AT_LENGTH = {"a": 0.0006, "b": 3.0}  # g and mm
