// SPDX-License-Identifier: GPL-2.0-only
// One eNB, its UEs and their traffic. Only the scheduler differs from one side of a comparison to the other.
#pragma once

#include "fading.h"
#include "scenario.h"
#include "scheduler.h"

#include <ns3/component-carrier-enb.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/flow-monitor-helper.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/ipv4-static-routing-helper.h>
#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-helper.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-rrc.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/string.h>
#include <ns3/udp-client-server-helper.h>
#include <ns3/uinteger.h>

#include <memory>
#include <utility>

namespace hilctl {

using namespace ns3;

class Cell {
  public:
    // The exchange is null unless the scheduler is hilctl.
    Cell(const Scenario& scenario, Exchange* exchange) : m_scenario(scenario), m_exchange(exchange) {
        Configure();
        BuildRadios();
        AddTraffic();
        m_lte->EnableRlcTraces();
        m_lte->GetRlcStats()->SetStartTime(m_start);
        m_lte->GetRlcStats()->SetEpoch(m_end + m_drain);
    }

    // Run returns the result as JSON. Every TTI from the first packet on counts, so hilctl pays for what it must learn.
    std::string Run() {
        RunUntil(m_start - m_lead);
        const std::vector<uint16_t> rntis = ConnectedRntis();
        if (m_exchange) {
            const auto carrier = DynamicCast<ComponentCarrierEnb>(m_enb->GetCcMap().at(0));
            DynamicCast<Scheduler>(carrier->GetFfMacScheduler())->Begin(m_exchange, rntis, m_scenario.Ttis());
        }
        RunUntil(m_end);
        std::ostringstream json;
        json.precision(std::numeric_limits<double>::digits10);
        json << "{\"rates_bps\": [";
        for (size_t i = 0; i < m_scenario.ues.size(); i++) {
            const uint64_t bytes = m_lte->GetRlcStats()->GetDlRxData(UeDevice(i)->GetImsi(), BEARER_CHANNEL);
            json << (i > 0 ? ", " : "") << double(bytes) * BYTE_BITS / m_scenario.seconds;
        }
        RunUntil(m_end + m_drain);
        json << "], \"calls\": [" << Calls() << "]}\n";
        return json.str();
    }

  private:
    // The default bearer has channel 3, and the dedicated one that carries a UE's traffic the next.
    static constexpr uint8_t BEARER_CHANNEL = 4;
    static constexpr uint16_t PORT = 5000;
    // A call is 20 ms of AMR-WB with its RTP header, in each packet.
    static constexpr int BULK_BYTES = 1400, VOICE_BYTES = 73, VOICE_PERIOD_MS = 20;
    // UDP, IPv4, PDCP and RLC
    static constexpr int HEADER_BYTES = 8 + 20 + 2 + 2;
    static constexpr double DELAY_BIN_S = 1e-3;

    static void RunUntil(Time time) {
        Simulator::Stop(time - Simulator::Now());
        Simulator::Run();
    }

    Ptr<LteUeNetDevice> UeDevice(size_t i) const { return DynamicCast<LteUeNetDevice>(m_ueDevices.Get(i)); }

    void Configure() {
        RngSeedManager::SetRun(m_scenario.seed);
        // A UE in a deep fade would leave the cell for good.
        Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
        // This outlasts all of a block's repeats. With ns-3's 100 ms, one lost packet makes a call's next five late.
        constexpr int REORDERING_MS = 35;
        Config::SetDefault("ns3::LteRlcUm::ReorderingTimer", TimeValue(MilliSeconds(REORDERING_MS)));
        Config::SetDefault("ns3::RadioBearerStatsCalculator::DlRlcOutputFilename", StringValue("/dev/null"));
        Config::SetDefault("ns3::RadioBearerStatsCalculator::UlRlcOutputFilename", StringValue("/dev/null"));
        m_lte = CreateObject<LteHelper>();
        m_core = CreateObject<PointToPointEpcHelper>();
        m_lte->SetEpcHelper(m_core);
        m_lte->SetSchedulerType(SCHEDULER_TYPES.at(m_scenario.scheduler));
        m_lte->SetSchedulerAttribute("HarqEnabled", BooleanValue(m_scenario.harq));
        m_lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(Carrier::BLOCKS));
        if (m_scenario.fading != "none") {
            AddFading();
        }
    }

    // ns-3 plays each UE a stretch of the trace, and draws another every half second.
    void AddFading() {
        m_trace.reset(std::tmpfile());
        Require(m_trace != nullptr, "there is no place for the fading trace: make /tmp writable");
        WriteTrace(m_trace.get(), m_scenario.fading == "flat" ? FLAT : TYPICAL_URBAN, m_scenario.dopplerHz, m_scenario.seed);
        Require(std::fflush(m_trace.get()) == 0 && !std::ferror(m_trace.get()), "the fading trace does not fit: make room in /tmp");
        m_lte->SetFadingModel("ns3::TraceFadingLossModel");
        m_lte->SetFadingModelAttribute("TraceFilename", StringValue("/proc/self/fd/" + std::to_string(fileno(m_trace.get()))));
        m_lte->SetFadingModelAttribute("TraceLength", TimeValue(MilliSeconds(TRACE_TTIS)));
        m_lte->SetFadingModelAttribute("SamplesNum", UintegerValue(TRACE_TTIS));
        m_lte->SetFadingModelAttribute("RbNum", UintegerValue(Carrier::BLOCKS));
    }

    static Ptr<Node> NodeAt(double metres) {
        const auto node = CreateObject<Node>();
        const auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition({metres, 0, 0});
        node->AggregateObject(place);
        return node;
    }

    void BuildRadios() {
        const NetDeviceContainer enb = m_lte->InstallEnbDevice(NodeAt(0));
        m_enb = DynamicCast<LteEnbNetDevice>(enb.Get(0));
        for (const Ue& ue : m_scenario.ues) {
            m_ueNodes.Add(NodeAt(ue.distanceM));
        }
        m_ueDevices = m_lte->InstallUeDevice(m_ueNodes);
        // Fixed streams give every scheduler the same fading.
        m_lte->AssignStreams(NetDeviceContainer(enb, m_ueDevices), 1);
        InternetStackHelper().Install(m_ueNodes);
        m_ueAddresses = m_core->AssignUeIpv4Address(m_ueDevices);
        m_lte->Attach(m_ueDevices, m_enb);
        for (size_t i = 0; i < m_scenario.ues.size(); i++) {
            m_lte->ActivateDedicatedEpsBearer(m_ueDevices.Get(i), BearerOf(m_scenario.ues[i]), EpcTft::Default());
        }
    }

    EpsBearer BearerOf(const Ue& ue) const {
        constexpr int VOICE_BPS = (VOICE_BYTES + HEADER_BYTES) * BYTE_BITS * TTIS_PER_SECOND / VOICE_PERIOD_MS;
        GbrQosInformation qos;
        qos.gbrDl = qos.mbrDl = ue.voice ? VOICE_BPS : ue.floorBps;
        if (qos.gbrDl == 0 && !m_scenario.allGbr) {
            return EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT);
        }
        return EpsBearer(ue.voice ? EpsBearer::GBR_CONV_VOICE : EpsBearer::GBR_NON_CONV_VIDEO, qos);
    }

    // AddServer wires a host to the core with no delay, so that a packet's delay is all the cell's.
    Ptr<Node> AddServer(const char* subnet) {
        const auto server = CreateObject<Node>();
        InternetStackHelper().Install(server);
        PointToPointHelper wire;
        wire.SetDeviceAttribute("DataRate", StringValue("100Gbps"));
        Ipv4AddressHelper(subnet, "255.255.255.0").Assign(wire.Install(m_core->GetPgwNode(), server));
        Ipv4StaticRoutingHelper().GetStaticRouting(server->GetObject<Ipv4>())->AddNetworkRouteTo("7.0.0.0", "255.0.0.0", 1);
        return server;
    }

    void AddTraffic() {
        // Calls have a server of their own, so that the flow monitor sees only them.
        const auto bulkServer = AddServer("192.0.2.0"), voiceServer = AddServer("198.51.100.0");
        const Time bulkPeriod = Seconds(BULK_BYTES * BYTE_BITS / Carrier().RateBps(Carrier::MCS_COUNT - 1));
        NodeContainer monitored(voiceServer);
        for (size_t i = 0; i < m_scenario.ues.size(); i++) {
            const bool voice = m_scenario.ues[i].voice;
            UdpClientHelper sender(m_ueAddresses.GetAddress(i), PORT);
            sender.SetAttribute("MaxPackets", UintegerValue(UINT32_MAX));
            sender.SetAttribute("PacketSize", UintegerValue(voice ? VOICE_BYTES : BULK_BYTES));
            sender.SetAttribute("Interval", TimeValue(voice ? MilliSeconds(VOICE_PERIOD_MS) : bulkPeriod));
            ApplicationContainer sending = sender.Install(voice ? voiceServer : bulkServer);
            sending.Start(m_start);
            sending.Stop(m_end);
            PacketSinkHelper("ns3::UdpSocketFactory", InetSocketAddress(Ipv4Address::GetAny(), PORT)).Install(m_ueNodes.Get(i));
            if (voice) {
                monitored.Add(m_ueNodes.Get(i));
            }
        }
        m_flows.SetMonitorAttribute("DelayBinWidth", DoubleValue(DELAY_BIN_S));
        m_flows.Install(monitored);
    }

    std::vector<uint16_t> ConnectedRntis() const {
        std::vector<uint16_t> rntis;
        for (size_t i = 0; i < m_scenario.ues.size(); i++) {
            const auto rrc = UeDevice(i)->GetRrc();
            Require(rrc->GetState() == LteUeRrc::CONNECTED_NORMALLY, "UE " + std::to_string(i + 1) + " could not connect: move it nearer");
            rntis.push_back(rrc->GetRnti());
        }
        return rntis;
    }

    // Calls lists each call's packets: those sent, and those that arrived with each whole number of milliseconds of delay.
    std::string Calls() {
        std::ostringstream json;
        const char* comma = "";
        for (auto [id, flow] : m_flows.GetMonitor()->GetFlowStats()) {
            json << std::exchange(comma, ", ") << "{\"sent\": " << flow.txPackets << ", \"arrived_by_ms\": [";
            for (uint32_t bin = 0; bin < flow.delayHistogram.GetNBins(); bin++) {
                json << (bin > 0 ? ", " : "") << flow.delayHistogram.GetBinCount(bin);
            }
            json << "]}";
        }
        return json.str();
    }

    const Scenario& m_scenario;
    Exchange* m_exchange;
    // The UEs connect before the start, and the last packets of a call arrive in the drain.
    const Time m_start = Seconds(1), m_end = m_start + MilliSeconds(m_scenario.Ttis()), m_drain = MilliSeconds(200);
    // ns-3 is paused this long before the start, between two TTIs.
    const Time m_lead = MicroSeconds(500);
    std::unique_ptr<std::FILE, int (*)(std::FILE*)> m_trace{nullptr, std::fclose};
    Ptr<LteHelper> m_lte;
    Ptr<PointToPointEpcHelper> m_core;
    Ptr<LteEnbNetDevice> m_enb;
    NodeContainer m_ueNodes;
    NetDeviceContainer m_ueDevices;
    Ipv4InterfaceContainer m_ueAddresses;
    FlowMonitorHelper m_flows;
};

} // namespace hilctl
