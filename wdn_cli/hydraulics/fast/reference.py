"""Lets compiled functions pass a named tuple of many arrays by its address.

numba passes a tuple by value and counts a reference to each array in it, which takes longer than a short function does.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_jitable, register_model

from wdn_cli.core.jit import Function

Tuple = TypeVar("Tuple", bound=tuple)


def subroutine(function: Function) -> Function:
    """For a function that takes a reference. It counts no references to arrays, and so it cannot make a new one."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        member = kind.target[kind.target.fields.index(name)]
        return _Reference(member) if isinstance(member, types.BaseNamedTuple) else member


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, value, 0, place)
    return address if isinstance(kind.target[place], types.BaseNamedTuple) else builder.load(address)


@intrinsic
def _reference(context: Any, value: Any) -> Any:
    return _Reference(value)(value), lambda target, builder, _, values: cgutils.alloca_once_value(builder, values[0])


reference: Callable[[Tuple], Tuple] = _reference  # type: ignore[assignment]
"""`reference(tuple)` has the same fields, and is valid until the function that made it returns."""
