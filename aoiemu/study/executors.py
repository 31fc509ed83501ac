"""Where tasks run: here, in threads, in spawned processes, or on a Dask cluster."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from typing import Any

from aoiemu.errors import InputError, describe_exception, missing_extra
from aoiemu.study.tasks import Answer, Failure, Task, engine_digest, pack, perform, perform_packed

Answers = Iterator[tuple[Task, Answer]]
Wanted = Callable[[Task], bool]

_CRASHED = Failure("its worker process died, perhaps out of memory or in a library's own code")


def local_cores() -> int:
    import loky  # knows of CPU affinity and containers' quotas

    return int(loky.cpu_count())


class Executors(ExitStack):
    """Starts each kind of executor when it is first needed, and stops them all on exit."""

    def __init__(self, workers: int, scheduler: str | None) -> None:
        super().__init__()
        self.workers = workers
        self._packed: dict[tuple[int, int], bytes | None] = {}
        self._processes: Any = None
        self._cluster = self._connect(scheduler) if scheduler else None

    def _connect(self, address: str) -> Executor:
        try:
            import distributed
        except ImportError:
            raise missing_extra("running on a Dask scheduler", "dask") from None
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
            self.enter_context(client)
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot use the Dask scheduler at {address}: {error}") from None
        self.workers = sum(client.nthreads().values())
        executor: Executor = client.get_executor(pure=False)
        return executor

    def run(self, tasks: list[Task], wanted: Wanted, *, worth_spawning: bool) -> Answers:
        """Answers in the order they come. A task that is no longer `wanted` is not started."""
        threaded, shipped, here = deque[Task](), deque[Task](), deque[Task]()
        for task in tasks:
            if task.compiled and self._cluster is None:
                threaded.append(task)  # the kernel releases the GIL
            elif (self._cluster or (self.workers > 1 and worth_spawning)) and self._pack(task):
                shipped.append(task)
            else:
                here.append(task)
        with ThreadPoolExecutor(self.workers) as threads:
            yield from _feed(threaded, wanted, self.workers, lambda t: threads.submit(perform, t))
        yield from self._ship(shipped, wanted)
        yield from ((task, perform(task)) for task in here if wanted(task))

    def _pack(self, task: Task) -> bytes | None:
        """None if it cannot be pickled, say for holding an open file. Then it runs here."""
        key = id(task.scenario), id(task.policy)
        if key not in self._packed:
            try:
                self._packed[key] = pack(task.scenario, task.policy)
            except Exception:
                self._packed[key] = None
        return self._packed[key]

    def _ship(self, tasks: deque[Task], wanted: Wanted) -> Answers:
        while tasks:
            suspects = deque[Task]()
            for task, answer in _feed(tasks, wanted, 2 * self.workers, self._submit):
                if answer is _CRASHED:
                    suspects.append(task)
                else:
                    yield task, answer
            # A crash fails every task in the pool. Alone, only the one at fault fails again.
            while suspects:
                yield from _feed(suspects, wanted, 1, self._submit)

    def _submit(self, task: Task) -> Future[Answer]:
        work: Any = (
            perform_packed,
            self._pack(task),
            task.replications,
            task.compiled,
            engine_digest(),
        )
        future: Future[Answer]
        try:
            future = (self._cluster or self._processes or self._spawn()).submit(*work)
        except BrokenProcessPool:
            future = self._spawn().submit(*work)
        return future

    def _spawn(self) -> Any:
        import loky  # unlike multiprocessing, it does not run the user's script again

        self._processes = loky.ProcessPoolExecutor(self.workers, initializer=_begin_worker)
        self.callback(self._processes.shutdown, kill_workers=True)
        return self._processes


def _feed(
    tasks: deque[Task], wanted: Wanted, window: int, submit: Callable[[Task], Future[Answer]]
) -> Answers:
    """Keep `window` tasks under way, and start no more once a worker has crashed."""
    running: dict[Future[Answer], Task] = {}
    crashed = False
    while running or (tasks and not crashed):
        while tasks and len(running) < window and not crashed:
            if wanted(task := tasks.popleft()):
                running[submit(task)] = task
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            answer: Answer
            try:
                answer = future.result()
            except BrokenProcessPool:
                answer, crashed = _CRASHED, True
            except Exception as error:
                answer = Failure(describe_exception(error))
            yield running.pop(future), answer


def _begin_worker() -> None:
    import signal

    sys.stdout = sys.stderr  # a policy's prints stay out of the parent's result
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent stops its workers
    parent = os.getppid()

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
