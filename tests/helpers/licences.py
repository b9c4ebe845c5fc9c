"""Faults of Gurobi's, made by a stand-in for its models."""

import signal
import threading

import gurobipy

from offerstack.solver import licence

GONE = "Connection to the server was lost"


class Faults:
    """After `solves_left` more solves, each solve and each new model has the fault.

    That is the error `errno`, or with `errno` None the status that Ctrl-C gives.
    """

    def __init__(self, monkeypatch, solves_left=0, errno=gurobipy.GRB.Error.NETWORK):
        self.solves_left, self.errno, self.raised = solves_left, errno, 0
        monkeypatch.setattr(licence, "_local", threading.local())
        # A test run in the background starts with Ctrl-C ignored.
        monkeypatch.setattr(signal, "getsignal", lambda _: signal.default_int_handler)
        licence.licence()
        faults, real = self, gurobipy.Model

        class Model:
            def __init__(self, env):
                faults.check()
                vars(self)["_real"] = real(env=env)

            def __getattr__(self, name):
                return getattr(self._real, name)

            def __setattr__(self, name, value):
                setattr(self._real, name, value)

            def optimize(self):
                faults.solves_left -= 1
                faults.check()
                self._real.optimize()
                if faults.solves_left < 0:
                    vars(self)["Status"] = gurobipy.GRB.INTERRUPTED

        monkeypatch.setattr(gurobipy, "Model", Model)

    def check(self):
        if self.solves_left < 0 and self.errno:
            self.raised += 1
            raise gurobipy.GurobiError(self.errno, GONE)
