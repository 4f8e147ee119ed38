// SPDX-License-Identifier: GPL-2.0-only
// The LTE carrier in hilctl's terms: a rate for each MCS, and an SNR for each CQI.
#pragma once

#include <ns3/lte-amc.h>
#include <ns3/lte-mi-error-model.h>
#include <ns3/lte-spectrum-value-helper.h>

#include <array>
#include <cmath>
#include <numeric>

namespace hilctl {

constexpr int BYTE_BITS = 8;
constexpr int TTIS_PER_SECOND = 1000;

// Carrier calibrates once on a steady, flat channel, as hilctl calibrate does with a radio. It never sees a run's channel.
class Carrier {
  public:
    static constexpr int MCS_COUNT = 29, MOST_REPEATS = 3;
    // 5 MHz. ns-3's schedulers hand out whole groups of two blocks, so hilctl leaves the last block unused too.
    static constexpr int BLOCKS = 25, GROUP_BLOCKS = 2, GROUPS = BLOCKS / GROUP_BLOCKS;
    static constexpr int USED_BLOCKS = GROUPS * GROUP_BLOCKS;
    static constexpr double BLOCK_HZ = 180e3;

    Carrier() {
        std::array<double, TOP_CQI + 1> from{};
        for (int cqi = 1; cqi <= TOP_CQI; cqi++) {
            from[cqi] = LeastSnrDb([&](double db) { return m_amc->CreateCqiFeedbacks(Flat(db), BLOCKS).at(0) >= cqi; });
        }
        // A CQI stands for the middle of its range.
        for (int cqi = 1; cqi < TOP_CQI; cqi++) {
            m_snrDbOfCqi[cqi] = (from[cqi] + from[cqi + 1]) / 2;
        }
        // The outer ranges have none. On average, Rayleigh fading that is under a low level is
        // DEPTH_DB under it, and fading that is over its mean is HEIGHT_DB over it.
        constexpr double DEPTH_DB = 4.3, HEIGHT_DB = 2.6;
        m_snrDbOfCqi[0] = from[1] - DEPTH_DB;
        m_snrDbOfCqi[TOP_CQI] = from[TOP_CQI] + HEIGHT_DB;
    }

    double SnrDbOfCqi(int cqi) const { return m_snrDbOfCqi.at(cqi); }

    // BlockBytes is the size of a transport block that fills a TTI.
    uint32_t BlockBytes(int mcs) const { return m_amc->GetDlTbSizeFromMcs(mcs, USED_BLOCKS) / BYTE_BITS; }

    double RateBps(int mcs) const { return double(BlockBytes(mcs)) * BYTE_BITS * TTIS_PER_SECOND; }

    // SnrDbAtLoss is where that share of such blocks is lost at the first try, or the control message that announces them is.
    double SnrDbAtLoss(int mcs, double loss) const {
        std::vector<int> blocks(USED_BLOCKS);
        std::iota(blocks.begin(), blocks.end(), 0);
        return LeastSnrDb([&](double db) {
            using Errors = ns3::LteMiErrorModel;
            const double data = Errors::GetTbDecodificationStats(Flat(db), blocks, BlockBytes(mcs), mcs, {}).tbler;
            return (1 - data) * (1 - Errors::GetPcfichPdcchError(Flat(db))) >= 1 - loss;
        });
    }

  private:
    static constexpr int TOP_CQI = 15;

    static ns3::SpectrumValue Flat(double snrDb) {
        constexpr int ANY_EARFCN = 100;
        ns3::SpectrumValue snr(ns3::LteSpectrumValueHelper::GetSpectrumModel(ANY_EARFCN, BLOCKS));
        snr = std::pow(10, snrDb / 10);
        return snr;
    }

    template <class Test> static double LeastSnrDb(Test suffices) {
        constexpr double LOWEST_DB = -20, HIGHEST_DB = 40, PRECISION_DB = 0.001;
        double low = LOWEST_DB, high = HIGHEST_DB;
        while (high - low > PRECISION_DB) {
            const double middle = (low + high) / 2;
            (suffices(middle) ? high : low) = middle;
        }
        return high;
    }

    ns3::Ptr<ns3::LteAmc> m_amc = ns3::CreateObject<ns3::LteAmc>();
    std::array<double, TOP_CQI + 1> m_snrDbOfCqi;
};

} // namespace hilctl
