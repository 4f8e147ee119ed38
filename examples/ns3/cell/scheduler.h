// SPDX-License-Identifier: GPL-2.0-only
// An LTE MAC scheduler that leaves each downlink TTI to hilctl.
#pragma once

#include "downlink.h"

#include <ns3/boolean.h>
#include <ns3/rr-ff-mac-scheduler.h>

namespace hilctl {

// Scheduler's parent keeps random access and the uplink. It is told of no downlink data, so it sends none.
class Scheduler : public ns3::RrFfMacScheduler {
  public:
    static ns3::TypeId GetTypeId() {
        static ns3::TypeId id = ns3::TypeId("hilctl::Scheduler").SetParent<RrFfMacScheduler>().AddConstructor<Scheduler>();
        return id;
    }

    // Begin hands hilctl so many TTIs from the next one on. Its links are the UEs with these RNTIs, in order.
    void Begin(Exchange* exchange, const std::vector<uint16_t>& rntis, int64_t slots) {
        ns3::BooleanValue harq;
        GetAttribute("HarqEnabled", harq);
        for (uint16_t rnti : rntis) {
            m_linkOf[rnti] = m_links.size();
            m_links.emplace_back(rnti, harq.Get());
        }
        m_exchange = exchange;
        m_slots = slots;
    }

    void SetFfMacSchedSapUser(ns3::FfMacSchedSapUser* mac) override {
        m_mac = mac;
        RrFfMacScheduler::SetFfMacSchedSapUser(mac);
    }

    ns3::FfMacSchedSapProvider* GetFfMacSchedSapProvider() override { return &m_provider; }

  private:
    using Sap = ns3::FfMacSchedSapProvider;
    friend class ns3::MemberSchedSapProvider<Scheduler>;

    Sap* Parent() { return RrFfMacScheduler::GetFfMacSchedSapProvider(); }

    Downlink* Find(uint16_t rnti) {
        const auto found = m_linkOf.find(rnti);
        return found == m_linkOf.end() ? nullptr : &m_links[found->second];
    }

    void DoSchedDlRlcBufferReq(const Sap::SchedDlRlcBufferReqParameters& p) {
        if (Downlink* link = Find(p.m_rnti)) {
            link->HearBuffer(p.m_logicalChannelIdentity, p.m_rlcTransmissionQueueSize);
        }
    }

    // A grant spans the band, so the wideband CQI is the one that fits it.
    void DoSchedDlCqiInfoReq(const Sap::SchedDlCqiInfoReqParameters& p) {
        for (const ns3::CqiListElement_s& cqi : p.m_cqiList) {
            Downlink* link = Find(cqi.m_rnti);
            if (link && cqi.m_cqiType == ns3::CqiListElement_s::P10) {
                link->HearCqi(m_slot, m_carrier.SnrDbOfCqi(cqi.m_wbCqi.at(0)));
            }
        }
    }

    void DoSchedDlTriggerReq(const Sap::SchedDlTriggerReqParameters& p) {
        Parent()->SchedDlTriggerReq({p.m_sfnSf, {}, {}});
        if (!m_exchange) {
            return;
        }
        for (const ns3::DlInfoListElement_s& feedback : p.m_dlInfoList) {
            m_links[m_linkOf.at(feedback.m_rnti)].HearFeedback(m_slot, feedback.m_harqStatus.at(0) == feedback.ACK);
        }
        if (const auto data = Schedule()) {
            ns3::FfMacSchedSapUser::SchedDlConfigIndParameters tti{};
            tti.m_buildDataList = {*data};
            tti.m_nrOfPdcchOfdmSymbols = 1;
            m_mac->SchedDlConfigInd(tti);
        }
        m_slot++;
    }

    std::optional<ns3::BuildDataListElement_s> Schedule() {
        std::vector<Report> reports;
        for (Downlink& link : m_links) {
            reports.push_back(link.TakeReport(m_slot));
        }
        // As with ns-3's schedulers, a repeat goes first. It takes the whole band, as its first try did.
        const auto repeating = std::find_if(m_links.begin(), m_links.end(), std::mem_fn(&Downlink::MustRepeat));
        for (Report& report : reports) {
            report.busy = report.busy || repeating != m_links.end();
        }
        const auto grants = m_exchange->Decide(m_slot, m_slot == m_slots - 1, reports);
        if (!grants) {
            End();
            return std::nullopt;
        }
        if (repeating != m_links.end()) {
            return repeating->Repeat(m_slot);
        }
        return grants->empty() ? std::nullopt : Obey(*grants);
    }

    std::optional<ns3::BuildDataListElement_s> Obey(const std::vector<Grant>& grants) {
        const Grant& grant = grants.front();
        if (grants.size() > 1 || grant.rate >= Carrier::MCS_COUNT ||
            std::lround(grant.bits) != m_carrier.BlockBytes(grant.rate) * BYTE_BITS) {
            throw std::runtime_error("the testbed's slot, rates or medium are not this cell's: start from what --testbed prints");
        }
        return m_links.at(grant.link).Send(m_slot, grant.rate, m_carrier.BlockBytes(grant.rate));
    }

    void End() {
        if (m_slot < m_slots - 1) {
            throw std::runtime_error("hilctl ended after " + std::to_string(m_slot) + " TTIs: give it --slots " + std::to_string(m_slots));
        }
        m_exchange = nullptr;
    }

    void DoSchedDlPagingBufferReq(const Sap::SchedDlPagingBufferReqParameters& p) { Parent()->SchedDlPagingBufferReq(p); }
    void DoSchedDlMacBufferReq(const Sap::SchedDlMacBufferReqParameters& p) { Parent()->SchedDlMacBufferReq(p); }
    void DoSchedDlRachInfoReq(const Sap::SchedDlRachInfoReqParameters& p) { Parent()->SchedDlRachInfoReq(p); }
    void DoSchedUlTriggerReq(const Sap::SchedUlTriggerReqParameters& p) { Parent()->SchedUlTriggerReq(p); }
    void DoSchedUlNoiseInterferenceReq(const Sap::SchedUlNoiseInterferenceReqParameters& p) { Parent()->SchedUlNoiseInterferenceReq(p); }
    void DoSchedUlSrInfoReq(const Sap::SchedUlSrInfoReqParameters& p) { Parent()->SchedUlSrInfoReq(p); }
    void DoSchedUlMacCtrlInfoReq(const Sap::SchedUlMacCtrlInfoReqParameters& p) { Parent()->SchedUlMacCtrlInfoReq(p); }
    void DoSchedUlCqiInfoReq(const Sap::SchedUlCqiInfoReqParameters& p) { Parent()->SchedUlCqiInfoReq(p); }

    ns3::MemberSchedSapProvider<Scheduler> m_provider{this};
    ns3::FfMacSchedSapUser* m_mac = nullptr;
    Exchange* m_exchange = nullptr;
    Carrier m_carrier;
    std::vector<Downlink> m_links;
    std::map<uint16_t, size_t> m_linkOf;
    int64_t m_slot = 0, m_slots = 0;
};

} // namespace hilctl
