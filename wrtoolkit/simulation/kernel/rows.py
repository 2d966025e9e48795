"""An array of one dimension as only an address and a length.

numba passes an array to a function as seven words, and checks every index for being negative. The kernel's
functions are so small that this took longer than their work. In plain Python ``rows`` changes nothing.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable


def rows(array: np.ndarray) -> np.ndarray:
    """A contiguous array that can be indexed from 0 up, assigned to and measured by ``len``, and no more."""
    return array


class _Rows(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Rows({dtype})")


@register_model(_Rows)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Rows) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), ("length", types.intp)])


@type_callable(rows)
def _type_rows(context: Any) -> Any:
    return lambda array: _Rows(array.dtype) if (array.ndim, array.layout) == (1, "C") else None


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda table: types.intp if isinstance(table, _Rows) else None


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return lambda table, index: table.dtype(table, types.intp) if isinstance(table, _Rows) else None


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda table, index, value: (
        types.none(table, types.intp, table.dtype) if isinstance(table, _Rows) else None
    )


def _fields(context: Any, builder: Any, kind: types.Type, value: Any = None) -> Any:
    return cgutils.create_struct_proxy(kind)(context, builder, value=value)


@lower_builtin(rows, types.Array)
def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    table = _fields(context, builder, signature.return_type)
    table.data, table.length = array.data, array.nitems
    return table._getvalue()


@lower_builtin(len, _Rows)
def _len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


def _address(builder: Any, arguments: Any) -> Any:
    return builder.gep(builder.extract_value(arguments[0], 0), [arguments[1]], inbounds=True)


@lower_builtin(operator.getitem, _Rows, types.Integer)
def _getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.unpack_value(builder, signature.return_type, _address(builder, arguments))


@lower_builtin(operator.setitem, _Rows, types.Integer, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    context.pack_value(builder, signature.args[0].dtype, arguments[2], _address(builder, arguments))
    return context.get_dummy_value()
