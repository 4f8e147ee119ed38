// SPDX-License-Identifier: GPL-2.0-only
// Writes a scenario as a testbed for hilctl.
#pragma once

#include "scenario.h"

#include <cstdio>

namespace hilctl {

// PrintTestbed tells hilctl the rates and the promises, and nothing of the distances or the fading.
inline void PrintTestbed(const Scenario& scenario) {
    // A testbed gives the SNR of 10% loss, and the decibels in which the odds of a loss fall by a factor of e.
    constexpr double LOW_LOSS = 0.1, HIGH_LOSS = 1 - LOW_LOSS;
    const double logOddsBetween = 2 * std::log(HIGH_LOSS / LOW_LOSS);
    const Carrier carrier;
    std::printf("version: 1\nslot: 1ms\npowers: [0dBm]\nrates:\n");
    for (int mcs = 0; mcs < Carrier::MCS_COUNT; mcs++) {
        const double snrDb = carrier.SnrDbAtLoss(mcs, LOW_LOSS);
        std::printf("  - {name: mcs%d, rate: %.0fbps, snr: %.3fdB, width: %.3fdB, repeats: %d}\n", mcs, carrier.RateBps(mcs), snrDb,
                    (snrDb - carrier.SnrDbAtLoss(mcs, HIGH_LOSS)) / logOddsBetween, scenario.harq ? Carrier::MOST_REPEATS : 0);
    }
    std::printf("links:\n");
    for (size_t i = 0; i < scenario.ues.size(); i++) {
        const Ue& ue = scenario.ues[i];
        std::printf("  - {name: ue%zu, sim: outside", i + 1);
        if (ue.floorBps > 0) {
            std::printf(", min_rate: %.0fbps", ue.floorBps);
        }
        if (ue.voice) {
            std::printf(", max_delay: %gms", scenario.voiceDelayMs);
        }
        std::printf("}\n");
    }
}

} // namespace hilctl
