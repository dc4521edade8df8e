"""A compiler for subroutines that leaves the work to the kernels that call them.

Numba optimises each function and turns it into machine code, and does so again inside every caller. For a subroutine
only the last time counts. This rests on Numba's private methods, so other versions of it keep their own compiler.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED = {(0, 68)}


class _Unfinished(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        whole, self._final_module = self._final_module, self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # so that it gets no machine code
        super()._finalize_final_module()
        self._hollow, self._final_module = self._final_module, whole


class _SubroutineCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


SUBROUTINE_COMPILER = _SubroutineCompiler if numba.version_info.short in _TESTED else Compiler
