"""Sort cells into kinds: Bartlett's test, principal components, k-means (Xiong 2020, 5.2.2)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2, median_abs_deviation
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score

from cellward.logs.log import Floats
from cellward.model.equations import Places

SIGNIFICANCE = 0.05
KEPT_VARIANCE = 0.9
MOST_GROUPS = 6
RESTARTS = 10
CLEARER_SILHOUETTE = 0.05  # what more groups must gain
ODD_DEVIATIONS = 5
FEWEST_TO_TELL_ODD = 8


@dataclass(frozen=True)
class Components:
    bartlett_chi2: float
    bartlett_p: float  # NaN with one feature, or no more cells than features
    variance_shares: Floats
    kept: int  # 0 if Bartlett's test did not pass: the features are then used as they are
    loadings: Floats  # each component's correlation with each feature


def bartlett(features: Floats) -> tuple[float, float]:
    """Chi-squared, and its chance if the features were uncorrelated."""
    cells, count = features.shape
    if count < 2 or cells <= count:
        return math.nan, math.nan
    sign, log_determinant = np.linalg.slogdet(np.corrcoef(features.T))
    statistic = -(cells - 1 - (2 * count + 5) / 6) * (log_determinant if sign > 0 else -math.inf)
    return float(statistic), float(chi2.sf(statistic, count * (count - 1) / 2))


def reduce(features: Floats) -> tuple[Components, Floats]:
    """Also each cell's scores, in which distance means difference."""
    if not features.shape[1]:
        nothing = Components(math.nan, math.nan, np.empty(0), 0, np.empty((0, 0)))
        return nothing, np.zeros((len(features), 1))
    standard = (features - features.mean(axis=0)) / features.std(axis=0, ddof=1)
    analysis = PCA(svd_solver="full").fit(standard)
    shares = analysis.explained_variance_ratio_
    statistic, chance = bartlett(features)
    kept = int((np.cumsum(shares) <= KEPT_VARIANCE).sum()) + 1 if chance < SIGNIFICANCE else 0
    loadings = analysis.components_ * np.sqrt(analysis.explained_variance_)[:, None]
    scores = analysis.transform(standard)[:, :kept] if kept else standard
    return Components(statistic, chance, shares, kept, loadings), scores


def cluster(scores: Floats, groups: int | None = None) -> tuple[Places, float]:
    """Each cell's group from 0, and the silhouette. By default the best silhouette decides."""
    distinct = len(np.unique(scores.round(9), axis=0))
    counts = [min(groups, distinct)] if groups else range(2, min(MOST_GROUPS, distinct // 2) + 1)
    # K-means starts from cells picked by place, and the order of the rows must not matter.
    order = np.lexsort(scores.T.round(9))
    best, best_silhouette = np.zeros(len(scores), dtype=np.intp), math.nan
    for count in counts:
        model = KMeans(count, n_init=RESTARTS, random_state=0).fit(scores[order])
        labels = model.labels_[np.argsort(order)].astype(np.intp)
        silhouette = silhouette_score(scores, labels) if 1 < count < len(scores) else math.nan
        if not silhouette <= best_silhouette + CLEARER_SILHOUETTE:
            best, best_silhouette = labels, float(silhouette)
    return best, best_silhouette


def odd_ones(values: Floats) -> Places:
    """Cells far from all the rest. A second kind of cell, a tenth of the batch or more, is not."""
    deviation = median_abs_deviation(values, scale="normal") or np.std(values)
    far = np.abs(values - np.median(values)) > ODD_DEVIATIONS * deviation
    rare = len(values) >= FEWEST_TO_TELL_ODD and far.sum() <= max(1, len(values) // 10)
    return np.flatnonzero(far & rare)
