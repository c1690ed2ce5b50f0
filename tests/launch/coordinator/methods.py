"""Methods for the tests, loaded as a user's plugin."""

import os

from v2x_sim import Command, Controller, Roadside


class Slower(Roadside):
    def __init__(self, speed=6.0):
        self.speed = speed

    def observe(self, view):
        if view.step % 5 == 0:
            view.send({"speed": self.speed, 7: [other.id for other, _ in view.others]})


class Alone(Controller):
    wanted = None

    def control(self, view):
        wanted = view.vehicle.desired_speed if self.wanted is None else self.wanted
        return Command(wanted - view.state[2] + 0.1 * view.random.standard_normal())


class Advised(Alone):
    roadside = Slower

    def control(self, view):
        for message in view.inbox:
            self.wanted = message.payload["speed"]
        return super().control(view)


class Reckless(Controller):
    def control(self, view):
        return Command(9.0)


class Mover(Controller):
    def __init__(self, to=1):
        self.to = to

    def control(self, view):
        return Command(0.0, lane=self.to if view.step == 12 else None)


class Counter(Controller):
    """The CAVs count upward in turns between two steps, and report what they reached."""

    count = 0

    def control(self, view):
        if view.step == 0 and view.name == "cav1":
            view.wake(0.02)
        return Command(0.0, fallback=("counted", str(self.count)) if view.step == 1 else None)

    def receive(self, view):
        if view.woken:
            view.send(1, to="cav2")
        for message in view.inbox:
            assert message.received == view.time
            self.count = message.payload, round(message.sent, 6), round(message.received, 6)
            if message.payload < 4:
                view.send(message.payload + 1, to=message.sender)


class Beacon(Controller):
    def control(self, view):
        if view.step % 6 == 0:
            view.send(view.state)
        heard = sorted(message.sender for message in view.inbox)
        return Command(0.0, fallback=("heard", " ".join(heard)) if heard else None)


class Where(Controller):
    def control(self, view):
        return Command(0.0, fallback=("pid", str(os.getpid())) if not view.step else None)


class Faulty(Controller):
    def __init__(self, fault):
        self.fault = fault

    def control(self, view):
        if view.name != "cav2" or view.step < 3:
            return Command(0.0)
        return eval(self.fault)

    def receive(self, view):
        view.wake(0)
