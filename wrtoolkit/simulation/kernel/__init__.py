"""The step loop, which numba compiles: who gets the water of each period, knowing nothing of the next.

``records`` names all that it reads and writes. ``steps`` goes through the periods, and in each ``operator``
shares out the water by granting the claims of ``allocation``. ``lakes``, ``plants``, ``demands`` and
``farms`` say what each kind of work or user asks for. ``compiling`` keeps the compiled code between runs.

Nothing here allocates memory. With ``NUMBA_DISABLE_JIT=1`` it all runs as plain Python, for a debugger.
"""
