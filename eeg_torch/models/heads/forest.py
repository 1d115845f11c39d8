"""Random forests and bagged trees. scikit-learn grows them; they are saved and predict as tensors."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from eeg_torch.errors import EEGTorchError, require_int, require_number
from eeg_torch.models.base import HEADS, TrainingRows
from eeg_torch.models.heads.trees import Tree, TreeHead
from eeg_torch.models.weights import ClassWeight

# scikit-learn never splits values less than 1e-7 apart, which is all of a power in V². Each column
# is therefore scaled, exactly, until its largest magnitude is near this power of two.
_COLUMN_EXPONENT = 40


@HEADS.register("forest")
class Forest(TreeHead):
    """A random forest: Gini trees on bootstrap samples, each split chosen among some of the columns."""

    def __init__(
        self,
        trees: int = 100,
        max_features: str | float = "sqrt",
        max_depth: int | None = None,
        min_leaf: int = 1,
        class_weight: ClassWeight = None,
    ) -> None:
        super().__init__(class_weight)
        self.trees = require_int("head.trees", trees)
        self.max_features = (
            max_features
            if max_features in ("sqrt", "log2")
            else require_number("head.max_features, unless sqrt or log2,", max_features, above=0, at_most=1)
        )
        self.max_depth = None if max_depth is None else require_int("head.max_depth", max_depth)
        self.min_leaf = require_int("head.min_leaf", min_leaf)

    def grow(self, rows: TrainingRows, weights: NDArray[np.float64]) -> list[Tree]:
        from sklearn.ensemble import RandomForestClassifier

        features, labels = rows.features.float().numpy(), rows.labels.numpy()
        largest = np.abs(features).max(0)
        if not np.isfinite(largest).all():
            raise EEGTorchError(
                "Forests work in float32, which these features exceed. Standardize them first."
            )
        shifts = _COLUMN_EXPONENT - np.frexp(largest)[1]
        forest = RandomForestClassifier(
            self.trees,
            max_features=self.max_features,
            max_depth=self.max_depth,
            min_samples_leaf=self.min_leaf,
            random_state=rows.seed % 2**32,
            n_jobs=torch.get_num_threads(),
        )
        row_weights = None if self.class_weight is None else weights[labels]
        forest.fit(np.ldexp(features, shifts), labels, sample_weight=row_weights)
        to_all_classes = np.eye(rows.n_classes)[forest.classes_]
        return [
            Tree(
                columns=tree.feature,
                thresholds=np.ldexp(tree.threshold, -shifts[tree.feature.clip(min=0)]),
                children=np.stack([tree.children_left, tree.children_right], axis=1),
                masses=tree.value[:, 0] @ to_all_classes,
                depth=tree.max_depth,
            )
            for tree in (estimator.tree_ for estimator in forest.estimators_)
        ]

    def forward(self, features: Tensor) -> Tensor:
        # The trees were grown on values rounded to float32.
        return super().forward(features.float().to(features.dtype))


@HEADS.register("bagged_trees")
class BaggedTrees(Forest):
    """Gini trees on bootstrap samples, each split chosen among all the columns."""

    def __init__(
        self,
        trees: int = 30,
        max_depth: int | None = None,
        min_leaf: int = 1,
        class_weight: ClassWeight = None,
    ) -> None:
        super().__init__(trees, 1.0, max_depth, min_leaf, class_weight)
