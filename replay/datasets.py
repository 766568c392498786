"""Public data sets, downloaded from a pinned commit and checked against their checksums."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import msgspec
import pooch

from monitors.errors import InputError, ServiceError, listing

GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Source:
    repository: str
    commit: str
    folder: str
    sha256: dict[str, str]  # by file name
    into: str = ""
    published_as: dict[str, str] = field(default_factory=dict)  # where the server's name differs


@dataclass(frozen=True)
class Dataset:
    about: str
    credit: str
    terms: str
    sources: list[Source]

    def files(self) -> Iterator[tuple[Path, str, str]]:
        """Each file's place in the data set's folder, its path on the server, and its checksum."""
        for source in self.sources:
            for name, checksum in source.sha256.items():
                published = source.published_as.get(name, name)
                parts = [source.repository, source.commit, source.folder, published]
                yield Path(source.into, name), quote("/".join(filter(None, parts))), checksum

    def describe(self) -> list[str]:
        return [self.about, f"Credit: {self.credit}", f"Terms: {self.terms}"]


def catalogue() -> dict[str, Dataset]:
    text = files("replay").joinpath("datasets.toml").read_bytes()
    return msgspec.toml.decode(text, type=dict[str, Dataset])


def find_dataset(name: str) -> Dataset:
    datasets = catalogue()
    if name not in datasets:
        raise InputError(f"There is no data set {name!r}. Choose from {listing(datasets)}.")
    return datasets[name]


def data_folder() -> Path:
    return Path(os.environ.get("WINDWATCH_DATA") or pooch.os_cache("windwatch"))


def download(dataset: Dataset, folder: Path, mirror: str | None = None) -> None:
    """A file that is already there and right is left alone, and a wrong download is not kept."""
    server = (mirror or os.environ.get("WINDWATCH_MIRROR") or GITHUB).rstrip("/")
    if not server.startswith(("http://", "https://")):
        raise InputError(f"The mirror {server!r} must start with http:// or https://.")
    pooch.get_logger().setLevel("WARNING")
    for place, path, checksum in dataset.files():
        url, target = f"{server}/{path}", folder / place
        if target.exists():
            if pooch.file_hash(str(target)) == checksum:
                continue
            raise InputError(
                f"{target} differs from the published file. Move it away to download it again."
            )
        try:
            pooch.retrieve(url, f"sha256:{checksum}", target.name, target.parent)
        except OSError as error:  # the errors of requests are among these
            raise ServiceError(
                f"Cannot download {url} to {target.parent} ({error}). Check the network and the "
                "folder, or give `mirror`."
            ) from None
        except ValueError:
            raise ServiceError(
                f"{url} does not have the expected checksum, and was not kept. Try again later."
            ) from None
