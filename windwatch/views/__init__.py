"""How each kind of monitor shows. A new kind is one file here and its place in this list.

The metrics, the live page and the report read these directly. `make dashboards` generates the
Grafana panels, the alert rules, the inhibitions and the runbooks from them.
"""

from stream.scoring.view import Views
from windwatch.views import classifier, detection, power_curve, rul

_EVERY_VIEW = (
    detection.VIEW,
    power_curve.VIEW,
    rul.VIEW,
    classifier.VIEW,
)
VIEWS: Views = {view.kind: view for view in _EVERY_VIEW}
