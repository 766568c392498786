"""The options of `listen`."""

from typing import Annotated, TypeAlias

from windwatch.options.definition import Duration, File, Option, Texts

USUAL_DURATION = "10s"

TopicFilters: TypeAlias = Annotated[
    Texts,
    Option("Only these topics, such as 'plant/#'. Default: all, or those of `config`.", "FILTER"),
]
GatewayFile: TypeAlias = Annotated[
    File | None, Option("Show the rows that the gateways in this file give.", "TOML")
]
ListeningTime: TypeAlias = Annotated[Duration, Option("How long to listen.", "DURATION")]
