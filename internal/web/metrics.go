package web

import (
	"net/http"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"hilctl/control"
	"hilctl/internal/show/result"
)

func metricsHandler(run Run) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(&collector{run: run, highest: map[string]float64{}})
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

// collector turns a status into metrics, at each scrape.
type collector struct {
	run Run
	mu  sync.Mutex
	out chan<- prometheus.Metric
	// highest keeps a counter from falling when a grant is refunded, which would read as a restart.
	highest map[string]float64
}

// Describe says nothing, since promises come and go.
func (*collector) Describe(chan<- *prometheus.Desc) {}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s, err := c.run.Status()
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	c.out = out
	c.loop(s)
	c.links(s)
	c.promises(s.Promises)
	c.radios(s.Radios)
	c.nodes(s)
	if s.Agent != nil {
		c.agent(s.Agent)
	}
	if s.Cell != nil {
		c.cell(s.Cell)
	}
}

// add takes labels as names and values in turn. A name that ends in _total is a counter.
func (c *collector) add(name, help string, value float64, labels ...string) {
	kind, fixed := prometheus.GaugeValue, prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		fixed[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
	}
	if strings.HasSuffix(name, "_total") {
		key := name + "\x00" + strings.Join(labels, "\x00")
		kind, value = prometheus.CounterValue, max(value, c.highest[key])
		c.highest[key] = value
	}
	c.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("hilctl_"+name, help, nil, fixed), kind, value)
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func (c *collector) loop(s *result.Run) {
	c.add("slots_total", "Slots so far, missed ones included.", float64(s.Slots))
	c.add("missed_slots_total", "Slots for which the loop was too late.", float64(s.Timing.MissedSlots))
	c.add("late_slots_total", "Slots that the loop missed, or woke too late for to give the radios their time.", float64(s.Timing.LateSlots))
	var warnings int64
	for _, kind := range s.Warnings {
		warnings += kind.Count
	}
	c.add("warnings_total", "Warnings so far, those that the log held back too.", float64(warnings))
	c.add("paused", "1 while the run is paused.", flag(s.Paused))
	c.add("score", "The score of the whole run.", float64(s.Score))
	c.add("fairness_ratio", "Jain's index of the links' rates.", float64(s.Fairness))
	c.add("cut_grants_total", "The policy's grants that a hard limit cut down or withheld.", float64(s.Grants.Cut))
	c.add("oracle_exact_ratio", "The share of slots solved exactly.", s.Oracle.ExactShare)
	c.add("oracle_gap_ratio", "The mean gap between a decision and the oracle's bound.", s.Oracle.MeanGap)
	if s.Certificate != nil && s.Certificate.Gap.Known() {
		c.add("certified_gap_ratio", "The most by which the latest slots were short of the optimum.", float64(s.Certificate.Gap))
	}
	for fate, count := range map[string]int64{"sent": s.Grants.Sent, "dropped": s.Grants.Dropped, "unconfirmed": s.Grants.Unconfirmed} {
		c.add("grants_total", "Grants by their fate.", float64(count), "fate", fate)
	}
	for queue, count := range s.Dropped {
		c.add("dropped_total", "What a bounded queue had no room for.", float64(count), "queue", queue)
	}
	for phase, spread := range map[string]result.Spread{"wake": s.Timing.Wake, "poll": s.Timing.Poll, "decide": s.Timing.Decide, "push": s.Timing.Push} {
		for statistic, us := range map[string]float64{"p50": spread.P50, "p99": spread.P99, "max": spread.Max} {
			c.add("slot_phase_seconds", "The time of each part of a slot, over the whole run.", us/1e6, "phase", phase, "statistic", statistic)
		}
	}
}

func (c *collector) links(s *result.Run) {
	seconds := float64(s.Slots) * s.SlotUS / 1e6
	for _, l := range s.Links {
		c.add("link_delivered_bytes_total", "What the link has delivered.", l.RateBPS*seconds/8, "link", l.Name)
		c.add("link_energy_joules_total", "What the link has radiated.", l.PowerMW*seconds/1e3, "link", l.Name)
		c.add("link_airtime_seconds_total", "The slots in which the link has sent.", l.Duty*seconds, "link", l.Name)
		c.add("link_weight", "The weight of the link's utility.", l.Weight, "link", l.Name)
		if l.Service == nil {
			continue
		}
		c.add("link_loss_ratio", "The share of the link's grants that were lost.", l.Loss, "link", l.Name)
		c.add("link_longest_gap_seconds", "The longest that the link has waited for a grant.", l.LongestGapMS/1e3, "link", l.Name)
		c.add("link_never_heard", "1 while the link has been tried and never heard.", flag(l.NeverHeard), "link", l.Name)
		if l.P99DelayMS > 0 {
			c.add("link_p99_delay_seconds", "The delay within which 99% of the link's bits arrived.", l.P99DelayMS/1e3, "link", l.Name)
		}
	}
}

func (c *collector) promises(promises []result.Promise) {
	for _, p := range promises {
		c.add("promise_limit", "The promise's limit.", p.Limit, "promise", p.Name, "unit", string(p.Unit))
		c.add("promise_achieved", "The promise's mean since it was made.", p.Achieved, "promise", p.Name, "unit", string(p.Unit))
		if p.WindowS > 0 {
			c.add("promise_window_seconds", "The length of the promise's window.", p.WindowS, "promise", p.Name)
		}
		if p.WorstWindow != nil {
			c.add("promise_worst_window", "The promise's mean over its worst stretch.", *p.WorstWindow, "promise", p.Name, "unit", string(p.Unit))
		}
		c.add("promise_price", "The utility that one more unit of room would gain.", float64(p.Price), "promise", p.Name)
		for _, state := range []control.State{control.Met, control.Missed, control.Infeasible} {
			c.add("promise_state", "1 for the state that the promise is in.", flag(p.State == state), "promise", p.Name, "state", string(state))
		}
	}
}

func (c *collector) radios(radios []result.Radio) {
	for _, r := range radios {
		c.add("radio_in_service", "1 while the radio answers.", flag(r.InService), "radio", r.Address)
		for kind, count := range map[string]int64{
			"outage": r.Outages, "missed_report": r.MissedReports, "late_report": r.LateReports, "corrupt_frame": r.CorruptFrames,
			"cut_write": r.CutWrites, "dropped_grant": r.DroppedGrants, "impossible_reading": r.ImpossibleReadings,
		} {
			c.add("radio_faults_total", "What has gone wrong with the radio.", float64(count), "radio", r.Address, "kind", kind)
		}
	}
}

func (c *collector) nodes(s *result.Run) {
	c.add("relative_powers", "1 if powers and energies are true only in their ratios.", flag(s.RelativePowers))
	for _, n := range s.Nodes {
		c.add("node_in_service", "1 while the node answers and its device works.", flag(n.InService), "node", n.Name)
		for kind, count := range n.Faults {
			c.add("node_faults_total", "What has gone wrong at the node.", float64(count), "node", n.Name, "kind", kind)
		}
	}
	for _, l := range s.Links {
		if l.Packets == nil {
			continue
		}
		c.add("link_offered_packets_total", "The packets that the link was given.", float64(l.Packets.Offered), "link", l.Name)
		c.add("link_delivered_packets_total", "The packets that arrived.", float64(l.Packets.Delivered), "link", l.Name)
		for cause, count := range l.Packets.Dropped {
			c.add("link_dropped_packets_total", "The packets that were given up.", float64(count), "link", l.Name, "cause", cause)
		}
	}
}

func (c *collector) agent(a *result.Agent) {
	for answer, count := range map[string]int64{"grants": a.Grants, "weights": a.Weights, "passed": a.Passed, "late": a.Late, "crashed": a.Crashed, "illegal": a.Illegal} {
		c.add("agent_slots_total", "Slots by what became of the agent's answer. pdfw decided all but those of grants and weights.", float64(count), "answer", answer)
	}
	c.add("agent_restarts_total", "How often the agent was started again.", float64(a.Restarts))
}

func (c *collector) cell(cell *result.Cell) {
	c.add("cell_connected", "1 while NATS is in reach.", flag(cell.Connected))
	for b, s := range cell.Shares {
		c.add("cell_share", "The cell's present part of a budget.", s.Share, "budget", s.Name, "unit", string(s.Unit))
		c.add("cell_budget", "The whole site's budget.", s.Total, "budget", s.Name, "unit", string(s.Unit))
		for _, n := range cell.Neighbours {
			c.add("cell_lent", "What is lent to a neighbour, or if negative, borrowed.", n.Lent[b], "budget", s.Name, "neighbour", n.Name)
		}
	}
	for _, n := range cell.Neighbours {
		c.add("cell_neighbour_present", "1 while the neighbour's loans count.", flag(n.Present), "neighbour", n.Name)
	}
	for fate, count := range cell.Messages {
		c.add("cell_messages_total", "Messages by their fate.", float64(count), "fate", fate)
	}
}
