// SPDX-License-Identifier: GPL-2.0-only
// A run's parameters, from the command line.
#pragma once

#include "carrier.h"

#include <ns3/command-line.h>

#include <map>
#include <sstream>
#include <stdexcept>

namespace hilctl {

inline const std::map<std::string, std::string> SCHEDULER_TYPES{
    {"hilctl", "hilctl::Scheduler"},   {"rr", "ns3::RrFfMacScheduler"},   {"pf", "ns3::PfFfMacScheduler"},
    {"pss", "ns3::PssFfMacScheduler"}, {"cqa", "ns3::CqaFfMacScheduler"},
};

struct Ue {
    double distanceM, floorBps;
    bool voice;
};

struct Scenario {
    // The bulk UEs come first.
    std::vector<Ue> ues;
    std::string scheduler = "hilctl", fading = "none", out;
    double dopplerHz = 6, seconds = 10, voiceDelayMs = 80;
    uint32_t seed = 1;
    bool harq = true, allGbr = false, printTestbed = false;

    int64_t Ttis() const { return std::llround(seconds * TTIS_PER_SECOND); }
};

inline void Require(bool holds, const std::string& otherwise) {
    if (!holds) {
        throw std::runtime_error(otherwise);
    }
}

inline void RequireWithin(const std::string& flag, double value, double least, double most) {
    std::ostringstream message;
    message << "--" << flag << " has " << value << ": give " << least << " to " << most;
    Require(value >= least && value <= most, message.str());
}

inline std::vector<double> ParseList(const std::string& flag, const std::string& text, double least, double most) {
    std::vector<double> numbers;
    std::istringstream list(text);
    for (std::string item; std::getline(list, item, ',');) {
        char* end;
        numbers.push_back(std::strtod(item.c_str(), &end));
        Require(!item.empty() && *end == 0, "--" + flag + " has \"" + item + "\": give numbers with commas between them");
        RequireWithin(flag, numbers.back(), least, most);
    }
    return numbers;
}

inline Scenario ParseScenario(int argc, char** argv) {
    // ns-3's default period of sounding signals has room for few more UEs.
    constexpr size_t MOST_UES = 32;
    constexpr double MOST_METRES = 1e5, MOST_MBPS = 100, MOST_DOPPLER_HZ = 500, MOST_SECONDS = 3600, MOST_DELAY_MS = 1000;
    constexpr double LEAST_SECONDS = 0.1, LEAST_DELAY_MS = 2, MEGA = 1e6;
    Scenario s;
    std::string bulk, floors, voice;
    ns3::CommandLine line;
    line.Usage("Runs one LTE cell's downlink, and prints what ns-3 counted as JSON.");
    line.AddValue("scheduler", "hilctl, rr, pf, pss or cqa", s.scheduler);
    line.AddValue("bulk", "the distance in metres of each UE that always has data", bulk);
    line.AddValue("floors", "the guaranteed Mbps of each of those, or 0", floors);
    line.AddValue("voice", "the distance in metres of each UE with a call", voice);
    line.AddValue("voice-delay", "a call's delay limit in ms", s.voiceDelayMs);
    line.AddValue("fading", "none, flat or selective", s.fading);
    line.AddValue("doppler", "the fading's Doppler shift in Hz", s.dopplerHz);
    line.AddValue("harq", "whether lost blocks are repeated", s.harq);
    // CQA serves no other bearer while a GBR one has data, so it may do better with this.
    line.AddValue("all-gbr", "give UEs with no floor a GBR bearer of 0 bps", s.allGbr);
    line.AddValue("seconds", "how long the traffic lasts", s.seconds);
    line.AddValue("seed", "of the fading and of ns-3", s.seed);
    line.AddValue("out", "a file for the result, in place of standard error", s.out);
    line.AddValue("testbed", "only print the testbed for hilctl", s.printTestbed);
    line.Parse(argc, argv);

    Require(SCHEDULER_TYPES.count(s.scheduler), "--scheduler is \"" + s.scheduler + "\": give hilctl, rr, pf, pss or cqa");
    Require(s.fading == "none" || s.fading == "flat" || s.fading == "selective",
            "--fading is \"" + s.fading + "\": give none, flat or selective");
    RequireWithin("doppler", s.dopplerHz, 0, MOST_DOPPLER_HZ);
    RequireWithin("seconds", s.seconds, LEAST_SECONDS, MOST_SECONDS);
    RequireWithin("voice-delay", s.voiceDelayMs, LEAST_DELAY_MS, MOST_DELAY_MS);
    const auto distances = ParseList("bulk", bulk, 1, MOST_METRES), mbps = ParseList("floors", floors, 0, MOST_MBPS);
    Require(!distances.empty(), "there is no UE: give their distances, as in --bulk=2000,6000");
    Require(mbps.empty() || mbps.size() == distances.size(), "--floors and --bulk differ in length: give 0 for a UE with no floor");
    for (size_t i = 0; i < distances.size(); i++) {
        s.ues.push_back({distances[i], mbps.empty() ? 0 : mbps[i] * MEGA, false});
    }
    for (double distance : ParseList("voice", voice, 1, MOST_METRES)) {
        s.ues.push_back({distance, 0, true});
    }
    Require(s.ues.size() <= MOST_UES, "there are too many UEs: give up to " + std::to_string(MOST_UES));
    return s;
}

} // namespace hilctl
