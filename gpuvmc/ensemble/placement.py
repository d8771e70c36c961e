"""Where a run takes place: the GPU if it is wanted and works on every rank, or else the CPU."""

from typing import NamedTuple

from gpuvmc.ensemble.communicator import Communicator
from gpuvmc.errors import BackendError, InputError
from gpuvmc.executors.base import Executor
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.options import Settings


class Placement(NamedTuple):
    """All ranks must call its methods at once. What the user should hear is put in `notes`."""

    settings: Settings
    communicator: Communicator
    notes: list[str]

    def choose(self, is_worth_a_gpu: bool) -> Executor:
        settings, device = self.settings, self.settings.device
        if not self._needs_gpu and (settings.backend == "numpy" or not is_worth_a_gpu):
            return self._cpu()
        from gpuvmc.executors.cuda.choice import gpu_executor, gpu_for

        fault = None
        try:
            number = gpu_for(self.communicator.local_rank) if device is None else device
            executor = gpu_executor(settings.kernel, settings.precision, number, self.notes)
        except BackendError as error:
            if self._needs_gpu:
                raise
            fault = str(error)
        # One slow rank would hold all the others back, so they stay or leave together.
        if reason := self.communicator.complaint(fault):
            return self.fall_back(BackendError(reason, "backend"))
        return executor

    def fall_back(self, reason: InputError) -> Executor:
        """Go to the CPU, unless the GPU was asked for."""
        if self._needs_gpu:
            raise reason from None
        self.notes[:] = [f"running on the CPU: {reason}"]
        return self._cpu()

    @property
    def _needs_gpu(self) -> bool:
        return self.settings.backend == "cupy" or self.settings.device is not None

    def _cpu(self) -> Executor:
        settings, threads = self.settings, self.settings.threads or self.communicator.cores()
        faults: list[str] = []
        executor = cpu_executor(settings.kernel, settings.precision, threads, faults)
        if reason := self.communicator.complaint(faults[0] if faults else None):
            self.notes.append(reason)
            return cpu_executor("array", settings.precision, threads, faults)
        return executor
