// SPDX-License-Identifier: GPL-2.0-only
// What the eNB knows of one UE's downlink: its CQI, its buffers and its HARQ processes.
#pragma once

#include "carrier.h"
#include "exchange.h"

#include <ns3/ff-mac-common.h>

#include <algorithm>
#include <deque>
#include <limits>
#include <map>

namespace hilctl {

class Downlink {
  public:
    Downlink(uint16_t rnti, bool harq) : m_rnti(rnti), m_harq(harq) {}

    // The slot is the one that is decided next.
    void HearCqi(int64_t slot, double snrDb) {
        m_snrDb = snrDb;
        m_measured = slot - CQI_DELAY;
    }

    void HearBuffer(uint8_t channel, uint32_t bytes) { m_buffers[channel] = bytes; }

    void HearFeedback(int64_t slot, bool acknowledged) {
        if (m_flying.empty() || m_flying.front().slot != slot - FEEDBACK_DELAY) {
            throw std::runtime_error("HARQ feedback came at another delay than in ns-3.37: use that version");
        }
        m_flying.front().fate = acknowledged ? ARRIVED : DAMAGED;
    }

    // TakeReport must be called once in each slot, after its feedback.
    Report TakeReport(int64_t slot) {
        Report report{};
        if (!m_flying.empty() && m_flying.front().slot == slot - FEEDBACK_DELAY) {
            Settle(m_flying.front(), report);
            m_flying.pop_front();
        }
        report.snrDb = m_snrDb;
        report.age = slot - std::min(slot, m_measured);
        report.through = std::max<int64_t>(slot - FEEDBACK_DELAY, -1);
        // A block that is being repeated still waits, or hilctl would take it for dropped. It needs no grant, though.
        report.backlogBits = double(QueuedBytes() + m_repeatingBytes) * BYTE_BITS;
        report.busy = !FreeProcess(slot) || (QueuedBytes() == 0 && m_repeatingBytes > 0);
        return report;
    }

    bool MustRepeat() const { return !m_damaged.empty(); }

    ns3::BuildDataListElement_s Repeat(int64_t slot) {
        Block block = m_damaged.front();
        m_damaged.pop_front();
        block.data.m_dci.m_ndi = {0};
        block.data.m_dci.m_rv.at(0)++;
        return Launch(slot, block);
    }

    // Send fills the TTI with a new block, unless there is no data or no process for one.
    std::optional<ns3::BuildDataListElement_s> Send(int64_t slot, uint8_t mcs, uint16_t blockBytes) {
        const auto process = FreeProcess(slot);
        if (!process || QueuedBytes() == 0) {
            return std::nullopt;
        }
        Block block;
        ns3::DlDciListElement_s& dci = block.data.m_dci;
        block.data.m_rnti = dci.m_rnti = m_rnti;
        dci.m_resAlloc = 0;
        dci.m_rbBitmap = (1 << Carrier::GROUPS) - 1;
        dci.m_harqProcess = m_lastProcess = *process;
        dci.m_mcs = {mcs};
        dci.m_tbsSize = {blockBytes};
        dci.m_ndi = {1};
        dci.m_rv = {0};
        dci.m_tpc = KEEP_POWER;
        Fill(block, blockBytes);
        return Launch(slot, block);
    }

  private:
    // These two are in TTIs, and are what ns-3 gives every scheduler. A block's feedback comes FEEDBACK_DELAY after
    // it was scheduled. What is scheduled as a CQI comes is on the air CQI_DELAY after that was measured.
    static constexpr int FEEDBACK_DELAY = 7, CQI_DELAY = 7;
    // As in ns-3's schedulers, a block that gets no feedback holds its process for HARQ_TIMEOUT, and is not repeated.
    static constexpr int HARQ_PROCESSES = 8, HARQ_TIMEOUT = 12;
    static constexpr uint8_t KEEP_POWER = 1;
    static constexpr uint32_t RLC_HEADER_BYTES = 2;

    enum Fate { UNHEARD, ARRIVED, DAMAGED };

    struct Block {
        ns3::BuildDataListElement_s data;
        uint32_t payloadBytes = 0;
        int64_t slot = 0;
        Fate fate = UNHEARD;
    };

    uint32_t QueuedBytes() const {
        uint32_t sum = 0;
        for (const auto& [channel, bytes] : m_buffers) {
            sum += bytes;
        }
        return sum;
    }

    std::optional<uint8_t> FreeProcess(int64_t slot) const {
        for (int i = 1; i <= HARQ_PROCESSES; i++) {
            const int process = (m_lastProcess + i) % HARQ_PROCESSES;
            if (!m_harq || m_freeFrom[process] <= slot) {
                return process;
            }
        }
        return std::nullopt;
    }

    // Fill serves the logical channels in order. RLC tells of a buffer only now and then, so what leaves is counted here.
    void Fill(Block& block, uint32_t room) {
        for (auto& [channel, bytes] : m_buffers) {
            if (bytes == 0 || room <= RLC_HEADER_BYTES) {
                continue;
            }
            const uint32_t offered = bytes == QueuedBytes() ? room : std::min(room, bytes + RLC_HEADER_BYTES);
            ns3::RlcPduListElement_s pdu;
            pdu.m_logicalChannelIdentity = channel;
            pdu.m_size = offered;
            block.data.m_rlcPduList.push_back({pdu});
            block.payloadBytes += std::min(bytes, offered);
            // The rest of a packet that is cut needs a header of its own.
            bytes = bytes <= offered ? 0 : bytes - offered + RLC_HEADER_BYTES;
            room -= offered;
        }
    }

    ns3::BuildDataListElement_s Launch(int64_t slot, Block block) {
        block.slot = slot;
        block.fate = UNHEARD;
        m_freeFrom[block.data.m_dci.m_harqProcess] = std::numeric_limits<int64_t>::max();
        m_flying.push_back(block);
        return block.data;
    }

    // Settle tells hilctl of a grant's first try. A repeat is no grant, and shows only in the bits that it delivers.
    void Settle(const Block& block, Report& report) {
        const int repeats = block.data.m_dci.m_rv.at(0);
        const double bits = double(block.payloadBytes) * BYTE_BITS;
        if (repeats == 0) {
            report.sent = 1;
            report.sentBits = bits;
        } else {
            m_repeatingBytes -= block.payloadBytes;
        }
        report.deliveredBits = block.fate == ARRIVED ? bits : 0;
        if (m_harq && block.fate == DAMAGED && repeats < Carrier::MOST_REPEATS) {
            m_damaged.push_back(block);
            m_repeatingBytes += block.payloadBytes;
        } else {
            m_freeFrom[block.data.m_dci.m_harqProcess] = block.slot + (block.fate == UNHEARD ? HARQ_TIMEOUT : 0);
        }
    }

    uint16_t m_rnti;
    bool m_harq;
    double m_snrDb = -std::numeric_limits<double>::infinity();
    int64_t m_measured = 0;
    std::map<uint8_t, uint32_t> m_buffers;
    std::deque<Block> m_flying, m_damaged;
    uint32_t m_repeatingBytes = 0;
    std::array<int64_t, HARQ_PROCESSES> m_freeFrom{};
    uint8_t m_lastProcess = 0;
};

} // namespace hilctl
