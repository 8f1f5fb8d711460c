"""joblib's Dask back end, made to fail with a reason where it would otherwise wait for ever."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

CONNECT_SECONDS = 4
WORKER_SECONDS = 30


@contextmanager
def dask_backend(address: str) -> Iterator[Any]:
    """A joblib back end that is connected to the scheduler at `address`."""
    # Without an address, Dask would quietly start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address like tcp://HOST:8786, not {address!r}")
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ImportError(
            "a scheduler needs Dask: install robustlib's extra 'cluster', "
            "or pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS} s"
        ) from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"scheduler {address!r} is not a Dask address: {error}") from error
    with client:
        try:
            _require_workers(client, address)
            yield _backend(client)
        except CancelledError as error:
            raise ConnectionError(f"lost the Dask scheduler at {address}") from error
        except KilledWorker as error:
            raise ChildProcessError(
                f"every Dask worker at {address} that ran one of the chunks died; out of memory?"
            ) from error


def _require_workers(client: Any, address: str) -> None:
    from importlib.metadata import version

    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        raise ConnectionError(
            f"the Dask scheduler at {address} had no worker within {WORKER_SECONDS} s"
        ) from error
    wanted = version("robustlib")
    for worker, found in client.run(version, "robustlib", on_error="return").items():
        if found != wanted:
            has = found if isinstance(found, str) else "none"
            raise ImportError(f"the Dask worker {worker} needs robustlib {wanted}, but has {has}")


def _backend(client: Any) -> Any:
    from joblib._dask import DaskDistributedBackend

    class Backend(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            # With one job, joblib would compute here and leave the cluster idle.
            return max(2, super().effective_n_jobs(n_jobs))

        def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
            # joblib's back end drops Dask's own errors, such as KilledWorker, and then hangs.
            def pass_on(done: Future[Any]) -> None:
                if error := done.exception():
                    callback(error)

            future = super().submit(func, callback)
            future.add_done_callback(pass_on)
            return future

    return Backend(client=client)
