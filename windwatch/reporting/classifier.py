"""The report's sections for a fault classifier."""

from collections import Counter

import numpy as np

from monitors.evaluation.faults import FaultEvaluation
from stream.web.live.figures import BLUE, figure, line, plain
from windwatch.modelling.fault_evaluation import metric_rows, summary
from windwatch.reporting.common import side_by_side
from windwatch.reporting.parts import Card, Section, Subject, categories, titled


def sections(subject: Subject) -> list[Section]:
    rows: list[list[object]] = [["Turbine", "Named", "Rows", "Alarms"]]
    for stream in subject.streams:
        alarms = Counter(one.detail["fault"] for one in stream.results.changes if one.active)
        named = Counter(filter(None, stream.results.columns["fault"].tolist())).most_common()
        rows += [[stream.turbine, name, count, alarms[name]] for name, count in named]
    about = "For the confusion matrix and precision-recall curves, run `faults evaluate --report`."
    return [Section("Faults", [Card("What was named", about, table=rows)]), side_by_side(subject)]


def evaluation(judged: FaultEvaluation) -> list[Section]:
    counts = np.array(judged.confusion)
    names = [plain(name) for name in judged.classes]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    cells = {
        "type": "heatmap",
        "z": shares.round(3).tolist(),
        "x": names,
        "y": names,
        "zmin": 0,
        "zmax": 1,
    }
    style = {
        "text": judged.confusion,
        "texttemplate": "%{text}",
        "colorscale": [[0, "#f4f4f4"], [1, BLUE]],
    }
    matrix = figure(
        [cells | style | {"showscale": False}],
        xaxis=categories(judged.classes, title={"text": "named"}, showgrid=False),
        yaxis=categories(
            judged.classes, title={"text": "true"}, showgrid=False, autorange="reversed"
        ),
        height=120 + 36 * len(names),
    )
    curves = [
        line(
            [x for x, _ in one.curve],
            [y for _, y in one.curve],
            f"{name} ({one.average_precision:.2f})",
        )
        for name, one in [("any fault", judged.any_fault), *judged.faults.items()]
        if one.curve
    ]
    axes = {
        "xaxis": titled("recall", range=[0, 1.02]),
        "yaxis": titled("precision", range=[0, 1.02]),
    }
    cards = [
        Card("Figures", "\n".join(summary(judged)), table=metric_rows(judged)),
        Card("Confusion matrix", "Rows of each true class, shaded by their share of it.", matrix),
        Card(
            "Precision and recall",
            "With the average precision.",
            figure(curves, height=400, **axes),
        ),
    ]
    return [Section("Evaluation", cards)]
