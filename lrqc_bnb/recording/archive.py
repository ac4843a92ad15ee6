"""Keeping the certificate and the checkpoint of a search. Neither may take the search with it."""

import math
import time

from lrqc_bnb.model import Network
from lrqc_bnb.recording.checkpoint import Checkpoint, load
from lrqc_bnb.recording.proof import UNCERTIFIABLE, Proof, is_certifiable
from lrqc_bnb.search.loop import Search
from lrqc_bnb.search.state import State
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.tree.events import Event


class Archive:
    """`begin`, `record` every event, `finish` and `close`. Either path may be None."""

    def __init__(
        self,
        network: Network,
        certificate: StrPath | None,
        checkpoint: StrPath | None,
        interval: float,
        mishaps: Mishaps,
    ) -> None:
        self._network, self._certificate, self._checkpoint = network, certificate, checkpoint
        self._interval, self._mishaps, self._due = interval, mishaps, -math.inf
        self._beside = certificate or checkpoint or ""
        self._proof = Proof(self._beside) if self._beside else None
        self._described = False
        self._saves = None if checkpoint is None else Checkpoint(checkpoint, network)

    @property
    def proves(self) -> bool:
        return self._proof is not None

    def begin(self, settings: Settings, resume: StrPath | None) -> tuple[Settings, State | None]:
        """The settings and the state to set out with."""
        state = None
        if resume is not None:
            settings, state = load(resume, self._network, settings, self._proof)
        if not is_certifiable(settings):
            self._forgo(UNCERTIFIABLE)
        elif resume is not None and self._proof is not None and not self._proof.size:
            self._forgo(f"{resume}: this checkpoint lost its proof, so no certificate can follow")
        return settings, state

    def _forgo(self, reason: str) -> None:
        if self._certificate is not None:
            raise InputError(reason)
        self.close()

    def record(self, search: Search, event: Event) -> None:
        self._extend(search, event)
        if time.monotonic() >= self._due:
            self._save(search, "the search goes on, and any earlier checkpoint stays")
            self._due = time.monotonic() + self._interval

    def finish(self, search: Search, ended: bool) -> None:
        """A search that has not `ended` broke off between two events, and is not fit to resume."""
        if ended:
            self._extend(search, None)
            self._save(search)
        if self._certificate is not None and self._proof is not None:
            with self._mishaps.writing(self._certificate):
                self._proof.certify(self._certificate, self._network, search._state)

    def close(self) -> None:
        if self._proof is not None:
            self._proof.close()
        self._proof = None

    def _extend(self, search: Search, event: Event | None) -> None:
        if self._proof is None:
            return
        lost = "the certificate" if self._certificate else "the proof in the checkpoint"
        with self._mishaps.writing(self._beside, f"the search goes on without {lost}"):
            if not self._described:
                self._proof.describe(search._toolkit.relaxation)
                self._described = True
            if event is not None:
                self._proof.record(event)
            return
        self.close()  # a proof with a step missing is none

    def _save(self, search: Search, remedy: str | None = None) -> None:
        """Without a `remedy` it is the last save."""
        if self._checkpoint is not None and self._saves is not None:
            with self._mishaps.writing(self._checkpoint, remedy):
                self._saves.save(search.settings, search._state, self._proof, last=remedy is None)
