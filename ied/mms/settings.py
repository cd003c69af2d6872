"""A setting change: checked as `statorguard check` would, saved, and only then handed to the relay."""

import contextlib
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import scl
from elements.settings import SettingError, Value
from ied.config import RelayConfig
from ied.errors import InputError
from ied.loading import load_relay, relay_names
from ied.mms.channel import Apply, Note
from ied.mms.library import Access
from ied.mms.server import Refusal
from ied.saved import Saved, load_in_force, overrides_of, setting_values, write_saved
from ied.timing import timing_defects

_DEFECTS = (scl.SclError, SettingError, InputError)


class SettingStore:
    def __init__(self, station: scl.Station, ied_name: str, state_dir: Path) -> None:
        self._station, self._name, self._state_dir = station, ied_name, state_dir
        in_force = load_in_force(station, ied_name, state_dir)
        self.config, self._entries, self._scl_values = in_force.config, in_force.entries, in_force.scl_values
        self._peers: list[RelayConfig] = []
        for name in relay_names(station):
            if name != ied_name:
                with contextlib.suppress(*_DEFECTS):  # such a peer cannot run from this file either
                    self._peers.append(load_relay(station, name))
        ied = station.ied(ied_name)
        # Where each setting is in the model. One that the file's types leave out is not served.
        self.attributes = {
            key: f"{key}.{path}"
            for key in self._scl_values
            for path in ("setMag.f", "setVal")
            if ied.find(f"{key}.{path}")
        }

    @property
    def overrides(self) -> dict[str, str]:
        return overrides_of(self._entries)

    def values(self) -> dict[str, Value]:
        """What is in force, by attribute."""
        values = setting_values(self.config)
        return {attribute: values[key] for key, attribute in self.attributes.items()}

    def change(self, key: str, text: str, client: str, apply: Callable[[Apply, Note], None]) -> None:
        """Raises Refusal, as `apply` may, and then nothing has changed."""
        overrides = {**self.overrides, key: text}
        config = self._check(overrides)
        old, new = setting_values(self.config)[key], setting_values(config)[key]
        if new == old:
            return
        time = datetime.now(UTC).isoformat(timespec="seconds")
        entries = {**self._entries, key: Saved(text, self._scl_values[key], client, time)}
        self._save(entries)
        words = f"{client} changed {key} from {getattr(old, 'name', old)} to {getattr(new, 'name', new)}"
        try:
            apply(Apply(overrides, config), Note("mms.setting", key, words))
        except Refusal:
            self._save(self._entries)
            raise
        self.config, self._entries = config, entries

    def _check(self, overrides: dict[str, str]) -> RelayConfig:
        try:
            config = load_relay(self._station, self._name, overrides)
        except _DEFECTS as error:
            raise Refusal(Access.VALUE_INVALID, str(error)) from None
        standing = timing_defects([self.config, *self._peers])
        if defects := [text for text in timing_defects([config, *self._peers]) if text not in standing]:
            raise Refusal(Access.VALUE_INVALID, "; ".join(defects))
        return config

    def _save(self, entries: dict[str, Saved]) -> None:
        try:
            write_saved(self._state_dir, self._name, entries)
        except (OSError, InputError) as error:
            raise Refusal(Access.HARDWARE_FAULT, f"it cannot be saved: {error}") from None
