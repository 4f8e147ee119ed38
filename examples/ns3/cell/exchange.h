// SPDX-License-Identifier: GPL-2.0-only
// The simulator's end of docs/simulators.md. It knows nothing of ns-3.
#pragma once

#include <cstdint>
#include <cstdio>
#include <optional>
#include <stdexcept>
#include <vector>

namespace hilctl {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "messages are written as they lie in memory");

struct Grant {
    size_t link, rate;
    double bits;
};

// Report is one link's row of a Reports message, in the order in which it is sent.
struct Report {
    double snrDb, age, backlogBits, through, sent, sentBits, deliveredBits, busy;
};

// Exchange talks to the hilctl at standard input and output.
class Exchange {
  public:
    // It returns once hilctl has asked for the first slot.
    Exchange() {
        std::fputs("hilctl exchange 1\n", stdout);
        std::fflush(stdout);
        if (!Receive<char>(SETUP)) {
            throw std::runtime_error("no hilctl answered: start this with hilctl sim FILE --simulator COMMAND");
        }
        Send(READY, {});
        m_open = Receive<double>(STEP).has_value();
    }

    // Decide gives hilctl a slot's reports and returns its grants, or nothing once the run is over.
    std::optional<std::vector<Grant>> Decide(int64_t slot, bool last, const std::vector<Report>& reports) {
        if (!m_open) {
            return std::nullopt;
        }
        std::vector<double> numbers{double(slot), double(last), FIELDS};
        for (const Report& r : reports) {
            numbers.insert(numbers.end(),
                           {r.snrDb, r.age, r.backlogBits, r.through, r.sent, r.sentBits, r.deliveredBits, r.busy});
        }
        Send(REPORTS, numbers);
        auto step = Receive<double>(STEP);
        m_open = step.has_value();
        return m_open ? std::optional(GrantsOf(*step)) : std::nullopt;
    }

  private:
    enum Kind : uint32_t { SETUP = 1, STEP = 5, READY = 101, REPORTS = 106 };
    enum StepHead { HEAD_SIZE, GRANT_SIZE };
    enum GrantField { LINK, CHANNEL, RATE, POWER, BITS, GRANT_FIELDS };
    // The fields of a Report that follow its SNR.
    static constexpr double FIELDS = sizeof(Report) / sizeof(double) - 1;

    struct Header {
        uint32_t bytes, kind;
    };

    static std::vector<Grant> GrantsOf(const std::vector<double>& step) {
        const size_t size = step.at(GRANT_SIZE);
        if (size < GRANT_FIELDS) {
            throw std::runtime_error("hilctl's grants are too short: use the hilctl of this example's release");
        }
        std::vector<Grant> grants;
        for (size_t at = step.at(HEAD_SIZE); at < step.size(); at += size) {
            grants.push_back({size_t(step.at(at + LINK)), size_t(step.at(at + RATE)), step.at(at + BITS)});
        }
        return grants;
    }

    static void Send(Kind kind, const std::vector<double>& numbers) {
        const Header header{uint32_t(numbers.size() * sizeof(double)), kind};
        std::fwrite(&header, sizeof header, 1, stdout);
        if (!numbers.empty()) {
            std::fwrite(numbers.data(), sizeof(double), numbers.size(), stdout);
        }
        std::fflush(stdout);
    }

    // Receive returns nothing at the end of the input.
    template <class Item> static std::optional<std::vector<Item>> Receive(Kind due) {
        Header header;
        if (std::fread(&header, sizeof header, 1, stdin) != 1) {
            return std::nullopt;
        }
        if (header.kind != due || header.bytes % sizeof(Item) != 0) {
            throw std::runtime_error("the input is not hilctl's: start this with hilctl sim FILE --simulator COMMAND");
        }
        std::vector<Item> payload(header.bytes / sizeof(Item));
        if (std::fread(payload.data(), sizeof(Item), payload.size(), stdin) != payload.size()) {
            return std::nullopt;
        }
        return payload;
    }

    bool m_open;
};

} // namespace hilctl
