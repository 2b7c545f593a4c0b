"""Means of small groups, drawn toward the mean of all (Bühlmann's credibility).

A group of n values with mean x gets `m + n / (n + k) * (x - m)`, where m is the mean of all and
k the variance within groups over the variance between them. Both come from the data, so groups
that differ only by chance all get m, and a train seen on few days gets little more than m.
"""

import numpy as np
import pandas as pd


def variance_components(values: pd.Series, groups: pd.Series) -> tuple[float, float]:
    """The variance within groups, and that of their true means, by one-way analysis of variance."""
    grouped = values.groupby(groups, observed=True)
    sizes, total = grouped.size(), len(values)
    if not 1 < len(sizes) < total:
        return float(np.var(values)), 0.0
    within = ((values - grouped.transform("mean")) ** 2).sum() / (total - len(sizes))
    spread = (sizes * (grouped.mean() - values.mean()) ** 2).sum()
    between = (spread - (len(sizes) - 1) * within) / (total - (sizes**2).sum() / total)
    return float(within), max(float(between), 0.0)


def pooled_means(values: pd.Series, groups: pd.Series) -> pd.Series:
    """The credibility estimate of each group's mean."""
    within, between = variance_components(values, groups)
    grouped = values.groupby(groups, observed=True)
    sizes = grouped.size()
    weight = sizes / (sizes + within / between) if between > 0 else 0.0
    return values.mean() + weight * (grouped.mean() - values.mean())
