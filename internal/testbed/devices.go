package testbed

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/internal/lora"
	"hilctl/internal/modem"
	"hilctl/phy"
)

// Air is where the nodes' devices are tuned.
type Air struct {
	// Frequency is 0 if the file gives none. Bandwidth is the sample rate too.
	Frequency, Bandwidth phy.Hertz
	// Region may be "", and Law is what it asks on this channel.
	Region lora.Region
	Law    lora.Law
}

const (
	soapyScheme      = "soapy://"
	defaultBandwidth = phy.MHz
	exampleDevices   = `"soapy://driver=uhd,serial=31A", "rak3172:///dev/ttyUSB0" or "sx1262://SPI0.0?busy=GPIO20&reset=GPIO18"`
	// With no powers in the file, a node has so many, so far apart, up to 0dBm.
	defaultPowers, defaultPowerStep = 9, 3
)

var sdrKeys = []string{"tx_gain", "rx_gain", "tx_antenna", "rx_antenna", "power_table", "timed", "guard"}

func (t *Testbed) readAir(file field) {
	air := file.key("air")
	if air.object("frequency", "bandwidth", "region") && !file.key("nodes").present() {
		air.fail("this tunes the devices of nodes: add nodes, or remove it")
	}
	t.Air.Frequency = within(air.key("frequency"), phy.ParseHertz, 100*phy.KHz, 1e11)
	bandwidth := within(air.key("bandwidth"), phy.ParseHertz, 10*phy.KHz, 100*phy.MHz)
	if t.LoRa == nil {
		if t.Air.Bandwidth = cmp.Or(bandwidth, defaultBandwidth); file.key("nodes").is(list) {
			air.refuse("hilctl keeps a region's limits only on LoRa radios: remove it, and cap the SDRs with powers, and max_duty with a window", "region")
		}
		return
	}
	t.Air.Region = lora.Region(air.key("region").choice(string(lora.EU868), string(lora.US915)))
	t.readLoRaAir(air, bandwidth)
	t.readLaw(air)
}

func (t *Testbed) supplyPowers() {
	for step := 1 - defaultPowers; step <= 0; step++ {
		t.Problem.Powers = append(t.Problem.Powers, phy.DBm(step*defaultPowerStep))
	}
}

// WithFinePowers returns the testbed with steps of 1 dB, if it left its powers to the nodes. An error curve is not much wider than that.
func (t *Testbed) WithFinePowers() (*Testbed, error) {
	if t.root.key("powers").present() {
		return t, nil
	}
	powers, given := &node{kind: list}, t.Problem.Powers
	lowest, highest := given[0], given[len(given)-1]
	if t.LoRa == nil {
		lowest = highest + 1 - control.MaxPowers
	}
	for power := highest; power >= lowest && len(powers.items) < control.MaxPowers; power-- {
		powers.items = append(powers.items, textNode("%v", power))
	}
	return t.reread(t.inlined().with("powers", powers).with("reference_power", textNode("%vdBm", float64(t.Problem.ReferencePower))))
}

func (t *Testbed) readDevice(item field, number int, n *Node) {
	if t.LoRa != nil {
		t.readLoRaDevice(item, number, n)
		return
	}
	readAntennaGain(item.key("antenna_gain"))
	if len(t.Problem.Powers) > 0 {
		n.TopPower = slices.Max(t.Problem.Powers)
	}
	// A node with no device keeps these for when hilctl emulate gives it one.
	m := &modem.Settings{
		Node: number, Frequency: t.Air.Frequency, SampleRate: t.Air.Bandwidth,
		TxGain: item.key("tx_gain").gain(), RxGain: item.key("rx_gain").gain(), TxAntenna: item.key("tx_antenna").name(), RxAntenna: item.key("rx_antenna").name(),
	}
	readPowerTable(item, n, m)
	device := item.key("device")
	n.Device, m.TopPower = device.name(), n.TopPower
	args, isSDR := strings.CutPrefix(n.Device, soapyScheme)
	profile := modem.ProfileOf(args)
	if timed := item.key("timed"); timed.present() {
		profile.Timed = timed.boolean()
	}
	m.Args, m.Timed, m.Guard = args, profile.Timed, max(item.key("guard").duration(0, time.Minute), profile.Guard(m.SampleRate))
	switch slot, shortest := t.Problem.Slot, profile.ShortestSlot(m.SampleRate); {
	case n.Device == "":
		return
	case !isSDR || modem.Arg(args, "driver") == "":
		device.fail("%q is no device: write it like %s, with the quotes. hilctl probe lists the SDRs", n.Device, exampleDevices)
	case slot > 0 && slot < shortest:
		device.fail("at %v this kind of SDR needs a slot of %v or more: set slot: %v", m.SampleRate, shortest, profile.GoodSlot(m.SampleRate))
	}
	if !t.HasModems() {
		t.root.key("air").key("frequency").required("915MHz, with one that you may use. There is no default")
	}
	n.Modem = m
}

func (f field) gain() *phy.DB {
	if !f.present() {
		return nil
	}
	return new(f.decibels(-100, 200))
}

// readPowerTable takes the lowest gain that reaches the node's top power, so that scaling loses the fewest of the converter's bits.
// It never reads between two rows: gain steps are not even.
func readPowerTable(item field, n *Node, m *modem.Settings) {
	const example = "[{gain: 60dB, power: -8dBm}, {gain: 70dB, power: 2dBm}]"
	table, needed := item.key("power_table"), n.TopPower
	if !table.present() {
		return
	}
	item.refuse("the power table chooses the gain: remove one of the two", "tx_gain")
	before := len(item.mistakes.list)
	for _, row := range table.items(example) {
		if !row.object("gain", "power") {
			continue
		}
		gain, power := row.key("gain").required("60dB").gain(), row.key("power").required("-8dBm").dbm()
		if power >= needed && (!n.Calibrated || power < n.TopPower) {
			m.TxGain, n.TopPower, n.Calibrated = gain, power, true
		}
	}
	if !n.Calibrated && len(item.mistakes.list) == before {
		table.fail("no row reaches %v, the highest of powers: measure a higher gain, or list lower powers", needed)
	}
}

// HasDevices reports whether any node has a device.
func (t *Testbed) HasDevices() bool { return t.HasModems() || t.hasLoRaDevices() }

// HasModems reports whether any node has an SDR.
func (t *Testbed) HasModems() bool {
	return slices.ContainsFunc(t.Nodes, func(n Node) bool { return n.Modem != nil })
}

// RelativePowers reports whether any device sends with no table from gain to dBm.
func (t *Testbed) RelativePowers() bool {
	return slices.ContainsFunc(t.Nodes, func(n Node) bool { return n.Modem != nil && n.Modem.Sends && !n.Calibrated })
}

// LeastGrantBytes is the smallest grant that is worth its headers.
const LeastGrantBytes = 16

// mostGrantBytes bounds the memory of a link between nodes.
const mostGrantBytes = 4 << 20

// fitRatesToNodes supplies the modem's rates if the file has none, and with devices makes each rate what fits a grant.
func (t *Testbed) fitRatesToNodes(file field) {
	p, rates := t.Problem, file.key("rates")
	if !rates.present() {
		for _, s := range modem.Schemes {
			p.Rates = append(p.Rates, phy.Rate{Name: s.Name, SNR: s.SNR, Width: s.Width})
		}
	}
	if p.Slot > 0 && (rates.present() && !t.HasDevices() || t.fitModemRates(file)) {
		t.checkGrantSizes(file)
	}
}

func (t *Testbed) checkGrantSizes(file field) {
	p := t.Problem
	for _, rate := range p.Rates {
		if bytes := float64(rate.Rate) * p.Slot.Seconds() / 8; rate.Rate > 0 && p.Slot > 0 && bytes < LeastGrantBytes {
			enough := time.Duration(8 * LeastGrantBytes / float64(rate.Rate) * float64(time.Second))
			file.key("slot").fail("rate %q fits under %d bytes in it, too few for a node's packets: give %v or more", rate.Name, LeastGrantBytes, enough.Truncate(time.Millisecond)+time.Millisecond)
			return
		} else if bytes > mostGrantBytes {
			file.key("slot").fail("rate %q fits over %d MiB in it, too much for a node's buffers: shorten it", rate.Name, mostGrantBytes>>20)
			return
		}
	}
}

func (t *Testbed) fitModemRates(file field) bool {
	// One table serves all links, so all leave the widest guard.
	common := modem.Settings{SampleRate: t.Air.Bandwidth, Guard: modem.Profile{Timed: true}.Guard(t.Air.Bandwidth)}
	for _, n := range t.Nodes {
		if n.Modem != nil {
			common.Guard = max(common.Guard, n.Modem.Guard)
		}
	}
	for i := range t.Problem.Rates {
		rate := &t.Problem.Rates[i]
		scheme := schemeNamed(rate.Name)
		if scheme < 0 {
			file.key("rates").fail("the modem has no rate %q: remove rates to use its own, or name only these: %s", rate.Name, schemeNames())
			return false
		}
		frames, bytes := modem.Room(scheme, common.Samples(t.Problem.Slot))
		if bytes < LeastGrantBytes {
			file.key("slot").fail("at %v and with a guard of %v, rate %q fits no frame in it: give %v or more", t.Air.Bandwidth, common.Guard, rate.Name, slotThatFits(scheme, &common))
			return false
		}
		rate.Rate, common.Schemes = phy.BitRate(float64(8*frames*bytes)/t.Problem.Slot.Seconds()), append(common.Schemes, scheme)
	}
	for _, n := range t.Nodes {
		if n.Modem != nil {
			n.Modem.Guard, n.Modem.Schemes = common.Guard, common.Schemes
		}
	}
	return true
}

func slotThatFits(scheme int, s *modem.Settings) time.Duration {
	for slot := s.Guard.Truncate(time.Millisecond); ; slot += time.Millisecond {
		if _, bytes := modem.Room(scheme, s.Samples(slot)); bytes >= LeastGrantBytes {
			return slot
		}
	}
}

func schemeNamed(name string) int {
	return slices.IndexFunc(modem.Schemes, func(s modem.Scheme) bool { return s.Name == name })
}

func schemeNames() string {
	var names []string
	for _, s := range modem.Schemes {
		names = append(names, s.Name)
	}
	return strings.Join(names, ", ")
}

// WithDevices is WithRadios for the nodes' devices. Rates that those lack give way to their own, with a warning.
func (t *Testbed) WithDevices(devices []string) ([]byte, error) {
	root, err := t.portable()
	if err != nil {
		return nil, err
	}
	for i, device := range devices {
		root = root.withItem("nodes", i, "device", textNode("%s", device))
	}
	kind, lacks := "The modem", func(r phy.Rate) bool { return schemeNamed(r.Name) < 0 }
	if lora.IsAddress(devices[0]) {
		kind, lacks = "A LoRa radio", func(r phy.Rate) bool { return spreadingFactorOf(r.Name) == 0 }
	}
	if foreign := slices.IndexFunc(t.Problem.Rates, lacks); foreign >= 0 && root.get("rates") != nil {
		t.Warnings = append(t.Warnings, fmt.Sprintf("%s has no rate %q, so it uses its own rates in place of the file's.", kind, t.Problem.Rates[foreign].Name))
		root = root.with("rates", nil)
	}
	return root.document(), nil
}
