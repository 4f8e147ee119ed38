package testbed

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"hilctl/hw"
	"hilctl/internal/lora"
	"hilctl/phy"
	"hilctl/sim"
)

// simulatedLink is a link's sim key. Its traces are read only when needed, so
// that a run on real radios does not depend on them.
type simulatedLink struct {
	link sim.Link
	// bases holds the channels before layers, unless traces does.
	bases  []sim.Channel
	traces []*traceSource
	layers func(sim.Channel) sim.Channel
}

// leftOutside reports whether a link's sim key leaves its channel and its traffic to another program.
func leftOutside(f field) bool { return f.is(scalar) && strings.EqualFold(f.node.text, "outside") }

func (t *Testbed) readSim(f field) *simulatedLink {
	keys := append([]string{"snr", "markov", "fading", "doppler", "k_factor", "shadowing", "shifts",
		"reports", "report_delay", "report_bias", "report_noise", "traffic"}, traceKeys...)
	if leftOutside(f) || !f.object(keys...) {
		return nil
	}
	s := &simulatedLink{layers: readLayers(f), link: sim.Link{
		ReportDelay: int(f.key("report_delay").integer(0, sim.MaxReportDelay)),
		ReportBias:  f.key("report_bias").decibels(-50, 50),
		ReportNoise: f.key("report_noise").decibels(0, 50),
		Traffic:     t.readTraffic(f.key("traffic")),
	}}
	s.link.Reports = t.readReports(f, s.link.ReportDelay)
	if t.LoRa != nil {
		s.link.Airtime = t.loraAirtime
	}
	switch {
	case f.key("trace").present():
		f.refuse("the trace already gives the SNR: remove one of the two", "snr", "markov")
		s.traces = t.readTraces(f)
		return s
	case f.key("markov").present():
		f.refuse("the Markov chain already gives the SNR: remove one of the two", "snr")
		s.bases = []sim.Channel{readMarkov(f.key("markov"))}
	default:
		for _, snr := range t.perChannel(f.key("snr").required("18dB"), true) {
			s.bases = append(s.bases, sim.Constant(snr.decibels(-200, 200)))
		}
	}
	f.refuse("this describes a trace: add trace, or remove it", traceKeys...)
	return s
}

// loraAirtime is the share of a slot for which so many bits are on the air.
func (t *Testbed) loraAirtime(rate int, bits float64) float64 {
	const rounding = 1e-6
	slot := t.Problem.Slot
	return float64(t.LoRa.Airtime(rate, slot, int(math.Ceil(bits/8-rounding)))) / float64(slot)
}

// leastAirtime is the share of a slot that a LoRa rate's bits take at best. Frames grow by
// blocks of symbols, so a burst that is a little short of full may carry a byte for less.
func (t *Testbed) leastAirtime(rate int) float64 {
	m, slot := t.LoRa.Modulation(rate), t.Problem.Slot
	frames, each := t.LoRa.Pace.Room(m, slot)
	perByte := math.Inf(1)
	for bytes := 1; bytes <= each; bytes++ {
		perByte = min(perByte, float64(m.Airtime(lora.HeaderBytes+bytes))/float64(bytes))
	}
	return perByte * float64(frames*each) / float64(slot)
}

// HasLoRaRates reports whether the rates are LoRa's, true to time on air or not.
func (t *Testbed) HasLoRaRates() bool {
	return t.LoRa != nil || t.tableNamed(nominalTable)
}

func (t *Testbed) readReports(f field, delay int) sim.Reports {
	kind := f.key("reports").choice("every-slot", "heard", "none")
	if t.LoRa != nil && !f.key("reports").present() {
		kind = "heard" // a LoRa radio measures nothing but frames
	}
	switch kind {
	case "heard":
		return checkOutcomeDelay(f, sim.Heard, kind, delay)
	case "none":
		return checkOutcomeDelay(f, sim.NoReports, kind, delay)
	}
	return sim.EverySlot
}

func checkOutcomeDelay(f field, reports sim.Reports, kind string, delay int) sim.Reports {
	if delay > sim.MaxOutcomeDelay {
		f.key("report_delay").fail("with reports: %s this holds back outcomes too, and the loop would give up on them: give 0 to %d", kind, sim.MaxOutcomeDelay)
	}
	return reports
}

// perChannel returns a field for each channel or, if shared allows it, one for all.
func (t *Testbed) perChannel(f field, shared bool) []field {
	items, channels := f.oneOrMany(), t.Problem.Channels()
	if len(items) != channels && (len(items) != 1 || !shared) && f.present() {
		f.fail("the medium has %d channels and this gives %d: list one for each", channels, len(items))
	}
	return items
}

func (t *Testbed) readTraffic(f field) sim.Traffic {
	if f.is(scalar) {
		if name := f.choice("saturated", "constant", "poisson", "bursty"); name != "saturated" && name != "" {
			f.fail("this traffic needs its rate: write {kind: %s, rate: 1Mbps}", name)
		}
		return nil
	}
	if !f.object("kind", "rate", "packet", "on", "off") {
		return nil
	}
	kind := f.key("kind").required("poisson").choice("saturated", "constant", "poisson", "bursty")
	if kind == "saturated" || kind == "" {
		return nil
	}
	rate := f.key("rate").required("1Mbps").bitRate(0)
	if kind != "poisson" {
		f.refuse("only kind: poisson takes this: remove it", "packet")
	}
	if kind == "bursty" {
		period := func(key string) time.Duration {
			return f.key(key).required("500ms").duration(t.Problem.Slot, longestTime)
		}
		return sim.Bursty{Rate: rate, On: period("on"), Off: period("off")}
	}
	f.refuse("only kind: bursty takes this: remove it", "on", "off")
	if kind == "constant" {
		return sim.ConstantRate(rate)
	}
	const ethernetBytes = 1500
	return sim.Poisson{Rate: rate, PacketBits: 8 * float64(cmp.Or(within(f.key("packet"), phy.ParseBytes, 1, 1<<30), ethernetBytes))}
}

func readMarkov(f field) sim.Channel {
	var chain sim.Markov
	before := len(f.mistakes.list)
	if !f.object("states", "transitions") {
		return chain
	}
	for _, state := range f.key("states").required("[5dB, 20dB]").items("[5dB, 20dB]") {
		chain.States = append(chain.States, state.decibels(-200, 200))
	}
	const example = "[[0.9, 0.1], [0.2, 0.8]]"
	for _, row := range f.key("transitions").required(example).items(example) {
		var chances []float64
		for _, chance := range row.items("[0.9, 0.1]") {
			chances = append(chances, chance.number(0, 1))
		}
		chain.Transitions = append(chain.Transitions, chances)
	}
	if err := chain.Validate(); err != nil && len(f.mistakes.list) == before {
		f.key("transitions").fail("%v", err)
	}
	return chain
}

// readLayers returns a function that lays the shifts, the shadowing and the fading over a channel.
func readLayers(f field) func(sim.Channel) sim.Channel {
	var shifts []sim.Shift
	for _, item := range f.key("shifts").items("[{at: 1000, by: -6dB}]") {
		if item.object("at", "by") {
			shifts = append(shifts, sim.Shift{At: item.key("at").required("1000").integer(0, 1<<53), By: item.key("by").required("-6dB").decibels(-200, 200)})
		}
	}
	var shadowing sim.Shadowing
	if s := f.key("shadowing"); s.object("sigma", "time") {
		shadowing.Sigma = s.key("sigma").required("4dB").decibels(0, 50)
		shadowing.Time = s.key("time").required("5s").duration(time.Microsecond, longestTime)
	}
	fading, fades := readFading(f)
	return func(channel sim.Channel) sim.Channel {
		for _, shift := range shifts {
			shift.Over = channel
			channel = shift
		}
		if shadowing.Sigma > 0 {
			channel = sim.Shadowing{Over: channel, Sigma: shadowing.Sigma, Time: shadowing.Time}
		}
		if fades {
			channel = sim.Fading{Over: channel, K: fading.K, Doppler: fading.Doppler}
		}
		return channel
	}
}

func readFading(f field) (fading sim.Fading, fades bool) {
	fading.Doppler = within(f.key("doppler"), phy.ParseHertz, 0, phy.MHz)
	kind := "none"
	if f.key("fading").present() {
		kind = f.key("fading").choice("none", "rayleigh", "rician")
	}
	switch kind {
	case "none":
		f.refuse("this describes fading: add fading: rayleigh or fading: rician", "doppler", "k_factor")
	case "rayleigh":
		f.refuse("Rayleigh fading has no direct path: remove this, or use fading: rician", "k_factor")
	case "rician":
		fading.K = f.key("k_factor").required("6dB").decibels(-50, 100).Ratio()
	}
	return fading, kind != "none"
}

// Simulation returns the simulated links, reading their traces. With all, that
// is every link. Otherwise the links that have a radio or join nodes are left empty.
func (t *Testbed) Simulation(all bool) ([]sim.Link, error) {
	return t.simulate(func(link int) bool { return all || t.onlySimulated(link) })
}

// NodeSimulation is Simulation of just the links between nodes that have no device.
func (t *Testbed) NodeSimulation() ([]sim.Link, error) {
	return t.simulate(func(link int) bool { return t.Ends[link] != nil && t.Nodes[t.Ends[link].From].Device == "" })
}

func (t *Testbed) onlySimulated(link int) bool { return t.Radios[link] == nil && t.Ends[link] == nil }

func (t *Testbed) simulate(wanted func(link int) bool) ([]sim.Link, error) {
	mistakes, links := &mistakes{file: t.Path}, make([]sim.Link, len(t.simulation))
	var sources []*traceSource
	for i, s := range t.simulation {
		if s != nil && wanted(i) {
			sources = append(sources, s.traces...)
		} else if wanted(i) {
			item := t.root.key("links").items("")[i]
			why := "missing, so the link cannot be simulated: add it"
			if leftOutside(item.key("sim")) {
				why = "only an outside simulator has this link: use hilctl sim --simulator, or give it a channel"
			}
			mistakes.add(item.line, item.path+".sim", "%s, like sim: %s", why, t.exampleChannel())
		}
	}
	t.loadTraces(sources, mistakes)
	for i, s := range t.simulation {
		if s == nil || !wanted(i) {
			continue
		}
		links[i] = s.link
		for _, source := range s.traces {
			links[i].Channels = append(links[i].Channels, s.layers(source.channel))
		}
		for _, base := range s.bases {
			links[i].Channels = append(links[i].Channels, s.layers(base))
		}
	}
	return links, mistakes.err()
}

func (t *Testbed) exampleChannel() string {
	if t.LoRa != nil {
		return "{snr: 0dB}"
	}
	return "{fading: rayleigh, snr: 18dB}"
}

// Reporting is Simulation with no channels, so it reads no file. It tells how the links report.
func (t *Testbed) Reporting(all bool) (links []sim.Link) {
	for i, s := range t.simulation {
		if s != nil && (all || t.onlySimulated(i)) {
			links = append(links, s.link)
		}
	}
	return links
}

// LeftOutside reports whether every link has sim: outside.
func (t *Testbed) LeftOutside() bool {
	return !slices.ContainsFunc(t.root.key("links").items(""), func(link field) bool { return !leftOutside(link.key("sim")) })
}

// Simulated reports whether every link has a sim key.
func (t *Testbed) Simulated() bool { return !slices.Contains(t.simulation, nil) }

// HasIdealReports reports whether any link's sim measures its channel in the very slot in which it
// is used. Without all, links that have a radio are left out.
func (t *Testbed) HasIdealReports(all bool) bool {
	return slices.ContainsFunc(t.Reporting(all), func(l sim.Link) bool { return l.Reports == sim.EverySlot && l.ReportDelay == 0 })
}

// HasRadios reports whether any link has a radio key.
func (t *Testbed) HasRadios() bool {
	return slices.ContainsFunc(t.Radios, func(a *hw.Address) bool { return a != nil })
}
