"""Nodes that score forecast tables."""

import pandas as pd

from flexcast.scoring.scorer import SCORE_COLUMNS
from flexcast.tables import stack


def collect_scores(*scores: pd.DataFrame) -> pd.DataFrame:
    return stack(scores).reindex(columns=SCORE_COLUMNS)
