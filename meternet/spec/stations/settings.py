"""A station's configuration keys: the template's, under those that were chosen."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

from meternet.spec.stations.sections import Finding
from meternet.spec.stations.template_keys import TemplateKeys
from nodes.messages.stations import ConfigurationKey
from protocols.ocpp.keys import check_setting, find, standard_names
from protocols.ocpp.versions import Version

_PATH = ("Configuration", "configurationKey")


def objection(name: str, value: str, version: Version) -> str | None:
    try:
        check_setting(version, name, value)
    except ValueError as error:
        return str(error)
    return None


def idleness(name: str, keys: TemplateKeys, version: Version) -> str | None:
    url_key = keys.supervision_url_ocpp_key if keys.supervision_url_ocpp_configuration else ""
    own = url_key.lower(), (keys.amperage_limitation_ocpp_key or "").lower()
    if find(version, name) or name.lower() in own:
        return None
    close = get_close_matches(name, standard_names(version), 1, 0.85)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    return f"{name!r} is kept as a configuration key, but has no effect in OCPP {version}{hint}"


def problems(keys: TemplateKeys, version: Version) -> Iterator[Finding]:
    for index, each in enumerate(keys.configuration.configuration_key):
        if why := objection(each.key, each.value, version):
            yield (*_PATH, index, "value"), why


def cautions(keys: TemplateKeys, version: Version) -> Iterator[Finding]:
    seen = set()
    for index, each in enumerate(keys.configuration.configuration_key):
        if (name := _canonical(each.key, version)) in seen:
            yield (*_PATH, index, "key"), f"{each.key!r} is given twice; the first one counts"
        elif why := idleness(each.key, keys, version):
            yield (*_PATH, index, "key"), why
        seen.add(name)


def merged(
    keys: TemplateKeys, chosen: Mapping[str, str], version: Version
) -> tuple[ConfigurationKey, ...]:
    found: dict[str, ConfigurationKey] = {}
    for each in keys.configuration.configuration_key:
        key = ConfigurationKey(each.key, each.value, each.readonly, each.visible, each.reboot)
        found.setdefault(_canonical(each.key, version), key)
    for name, value in chosen.items():
        key = found.get(_canonical(name, version), ConfigurationKey(name, value))
        found[_canonical(name, version)] = replace(key, value=value)
    return tuple(found.values())


def _canonical(name: str, version: Version) -> str:
    key = find(version, name)
    return (key.name if key else name).lower()
