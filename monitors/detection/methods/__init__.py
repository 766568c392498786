"""The detectors that `method` can name. A new one is a file here and a line below."""

from monitors.detection.methods.detector import Detector
from monitors.detection.methods.kernel import KernelPca
from monitors.detection.methods.nipals import Nipals
from monitors.detection.methods.pca import Pca
from monitors.detection.methods.robust import RobustPca
from monitors.detection.methods.trees import HalfSpaceTrees
from monitors.detection.methods.whitened import Whitened

DETECTORS: dict[str, type[Detector]] = {
    "whitened": Whitened,
    "pca": Pca,
    "robust-pca": RobustPca,
    "nipals": Nipals,
    "kernel-pca": KernelPca,
    "half-space-trees": HalfSpaceTrees,
}
