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
        // A CQI stands for the middle of its range, and the top one's counts as of the usual width.
        const double usual = (from[TOP_CQI] - from[1]) / (TOP_CQI - 1);
        for (int cqi = 1; cqi <= TOP_CQI; cqi++) {
            const double high = cqi < TOP_CQI ? from[cqi + 1] : from[cqi] + usual;
            m_snrDbOfCqi[cqi] = (from[cqi] + high) / 2;
        }
        // CQI 0 is out of range. A fade that has passed a level lies this far under it on average.
        constexpr double FADE_DEPTH_DB = 10 / M_LN10;
        m_snrDbOfCqi[0] = from[1] - FADE_DEPTH_DB;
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
