"""Work shared among local processes or a Dask cluster, for sweeps, batches and traces alike.

Start with ``workers``: a worker holds one object, such as a built model, and runs its methods on request.
A pool hands out workers, which are threads, ``processes`` or the members of a ``cluster``. ``feeding`` keeps
every worker of a pool busy, ``sharing`` does so from a backlog of points, and ``tasks`` maps a function
that way. ``pickling`` turns work into bytes for another process, and ``progress`` shows how far it has come.
"""
