"""Data objects."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from protocols.dlms import classes
from protocols.dlms.device import CosemObject
from protocols.dlms.interface import Access, Instance, InterfaceClass
from protocols.dlms.obis import Obis
from protocols.dlms.schema import Type
from protocols.dlms.security import ReplayGuard

T = TypeVar("T")


class Stored(CosemObject, Generic[T]):
    """A Data object that keeps what it is given."""

    def __init__(self, instance: Instance, value: T) -> None:
        super().__init__(instance)
        self.value = value


class Computed(CosemObject, Generic[T]):
    """A Data object that calls a function each time that it is read."""

    def __init__(self, instance: Instance, compute: Callable[[], T]) -> None:
        if Access.WRITE in instance.interface.attribute("value").access:
            raise ValueError(f"{instance.logical_name} is computed, so it cannot be written")
        super().__init__(instance)
        self._compute = compute

    @property
    def value(self) -> T:
        return self._compute()


class InvocationCounter(CosemObject):
    """A Data object that shows the last counter accepted from a client."""

    def __init__(self, instance: Instance, guard: ReplayGuard) -> None:
        super().__init__(instance)
        self._guard = guard

    @property
    def value(self) -> int:
        return self._guard.last or 0


def data(
    logical_name: Obis | str, value_type: Type, value: Any, *, writable: bool = False
) -> Stored[Any] | Computed[Any]:
    """A Data object. `value` is a plain value of that type, or a function that gives one."""
    instance = typed_instance(classes.DATA, logical_name, value_type, writable)
    return Computed(instance, value) if callable(value) else Stored(instance, value)


def typed_instance(
    interface: InterfaceClass, logical_name: Obis | str, value_type: Type, writable: bool
) -> Instance:
    access = Access.READ_WRITE if writable else Access.READ
    return Instance(interface.narrowed("value", value_type, access), obis(logical_name))


def obis(logical_name: Obis | str) -> Obis:
    return Obis.parse(logical_name) if isinstance(logical_name, str) else logical_name
