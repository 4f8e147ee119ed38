// SPDX-License-Identifier: GPL-2.0-only
// lte-cell runs one scenario under one scheduler. ns-3's headers are slow to compile, so this is the only unit.
#include "cell.h"
#include "testbed.h"

#include <fstream>
#include <iostream>

namespace {

void Run(const hilctl::Scenario& scenario) {
    // Standard output is for hilctl.
    std::ofstream file(scenario.out);
    std::ostream& out = scenario.out.empty() ? std::cerr : file;
    hilctl::Require(out.good(), "cannot write " + scenario.out + ": give another --out");
    std::optional<hilctl::Exchange> exchange;
    if (scenario.scheduler == "hilctl") {
        exchange.emplace();
    }
    hilctl::Cell cell(scenario, exchange ? &*exchange : nullptr);
    out << cell.Run() << std::flush;
    hilctl::Require(out.good(), "cannot write " + scenario.out + ": give another --out");
    ns3::Simulator::Destroy();
}

} // namespace

int main(int argc, char** argv) {
    hilctl::Scheduler::GetTypeId(); // ns-3 can then find it by name
    try {
        const hilctl::Scenario scenario = hilctl::ParseScenario(argc, argv);
        scenario.printTestbed ? hilctl::PrintTestbed(scenario) : Run(scenario);
    } catch (const std::runtime_error& error) {
        std::cerr << "lte-cell: " << error.what() << std::endl;
        // ns-3 cannot be taken down from the middle of an event.
        std::_Exit(EXIT_FAILURE);
    }
}
