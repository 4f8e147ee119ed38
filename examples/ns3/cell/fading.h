// SPDX-License-Identifier: GPL-2.0-only
// Draws a trace of Rayleigh fading for ns-3's TraceFadingLossModel.
#pragma once

#include "carrier.h"

#include <complex>
#include <cstdio>
#include <random>

namespace hilctl {

struct Path {
    double delayNs, powerDb;
};

inline const std::vector<Path> FLAT{{0, 0}};
// The Extended Typical Urban profile of 3GPP TS 36.104, annex B.2.
inline const std::vector<Path> TYPICAL_URBAN{{0, -1},  {50, -1},   {120, -1},  {200, 0},  {230, 0},
                                             {500, 0}, {1600, -3}, {2300, -5}, {5000, -7}};

constexpr int TRACE_TTIS = 10 * TTIS_PER_SECOND;

// DrawClarke returns a gain of unit power for each TTI: a sum of waves from all around, each with its Doppler shift.
inline std::vector<std::complex<double>> DrawClarke(double dopplerHz, std::mt19937& random) {
    constexpr int WAVES = 32;
    // The standard fixes the engine's numbers, and not those of its distributions.
    const auto turn = [&] { return 2 * M_PI * random() / (random.max() + 1.0); };
    std::vector<std::complex<double>> gains(TRACE_TTIS);
    for (int i = 0; i < WAVES; i++) {
        const double angle = (2 * M_PI * i + turn()) / WAVES;
        const auto step = std::polar(1.0, 2 * M_PI * dopplerHz * std::cos(angle) / TTIS_PER_SECOND);
        auto wave = std::polar(1 / std::sqrt(WAVES), turn());
        for (auto& gain : gains) {
            gain += wave;
            wave *= step;
        }
    }
    return gains;
}

// WriteTrace writes a line for each resource block, with its gain in dB in each TTI.
inline void WriteTrace(std::FILE* file, const std::vector<Path>& paths, double dopplerHz, uint32_t seed) {
    constexpr double NANOSECOND = 1e-9;
    std::mt19937 random(seed);
    std::vector<std::vector<std::complex<double>>> gains;
    double power = 0;
    for (const Path& path : paths) {
        gains.push_back(DrawClarke(dopplerHz, random));
        power += std::pow(10, path.powerDb / 10);
    }
    for (int block = 0; block < Carrier::BLOCKS; block++) {
        std::vector<std::complex<double>> sum(TRACE_TTIS);
        for (size_t p = 0; p < paths.size(); p++) {
            const auto weight = std::polar(std::sqrt(std::pow(10, paths[p].powerDb / 10) / power),
                                           -2 * M_PI * block * Carrier::BLOCK_HZ * paths[p].delayNs * NANOSECOND);
            for (int tti = 0; tti < TRACE_TTIS; tti++) {
                sum[tti] += weight * gains[p][tti];
            }
        }
        for (const auto& gain : sum) {
            std::fprintf(file, "%.2f ", 10 * std::log10(std::norm(gain)));
        }
        std::fputc('\n', file);
    }
}

} // namespace hilctl
