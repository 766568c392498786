"""The classifiers that `method` can name. A new one is a file here and a line below."""

from monitors.diagnosis.classifiers.bayesian import BayesianNetwork
from monitors.diagnosis.classifiers.classifier import Classifier
from monitors.diagnosis.classifiers.incremental import LearnPlusPlus
from monitors.diagnosis.classifiers.neighbours import Neighbours
from monitors.diagnosis.classifiers.svm import Svm
from monitors.diagnosis.classifiers.trees import Boosted, ExtraTrees, Forest

CLASSIFIERS: dict[str, type[Classifier]] = {
    "extra-trees": ExtraTrees,
    "forest": Forest,
    "xgboost": Boosted,
    "svm": Svm,
    "knn": Neighbours,
    "bayesian": BayesianNetwork,
    "learn++": LearnPlusPlus,
}
