"""Proportional fair. Run it with hilctl's --agent "python3 THIS_FILE"."""
import hilctl
import numpy as np


class ProportionalFair:
    def reset(self, setup: hilctl.Setup) -> None:
        self.mean = np.zeros(len(setup.links))

    def decide(self, seen: hilctl.Observation) -> list[hilctl.Grant]:
        rates = seen["best_bps"][:, 0]
        link = int(np.argmax(rates / np.maximum(self.mean, 1e-9)))
        granted = rates * (np.arange(len(rates)) == link)
        self.mean += 0.02 * (granted - self.mean)
        rate, power = seen["best_rate"][link, 0], seen["top_power"][link]
        return [hilctl.Grant(link, 0, rate, power)] if rates[link] else []


if __name__ == "__main__":
    hilctl.serve(ProportionalFair())
