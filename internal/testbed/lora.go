package testbed

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	// The rates of nominalTable count no overhead. Those of airtimeTable are what fits a grant.
	nominalTable, airtimeTable = "lora", "lora-airtime"
	// loraWidth is that of the error curves, which the data sheets leave out.
	loraWidth = 0.5
	// With no region and no powers, a radio sends no more than modestPower, if it can.
	modestPower = 14
)

// speaksLoRa reports whether a file's nodes are LoRa radios, or stand for them. It finds no mistakes.
func speaksLoRa(file field) bool {
	textOf := func(f field) string {
		if !f.is(scalar) {
			return ""
		}
		return strings.TrimSpace(f.node.text)
	}
	nodes, hasSDR := file.key("nodes"), false
	if !nodes.is(list) {
		return false
	}
	for _, item := range nodes.items("") {
		device := textOf(item.key("device"))
		if lora.IsAddress(device) {
			return true
		}
		hasSDR = hasSDR || strings.HasPrefix(device, soapyScheme)
	}
	return !hasSDR && (file.key("air").key("region").present() || strings.EqualFold(textOf(file.key("rates").key("table")), airtimeTable))
}

// readLoRaNodes is readChoicesAndNodes for a file that speaksLoRa. Its powers and rates follow from its radios.
func (t *Testbed) readLoRaNodes(file field) {
	t.LoRa = new(lora.Plan)
	t.readAir(file)
	t.readNodes(file.key("nodes"))
	if powers := file.key("powers"); powers.present() {
		t.readPowers(powers)
	} else if t.supplyLoRaPowers(defaultPowerStep); !file.key("reference_power").present() && len(t.Problem.Powers) > 0 {
		t.Problem.ReferencePower = slices.Max(t.Problem.Powers)
	}
	plan, rates := t.LoRa, file.key("rates")
	t.readRates(rates)
	switch {
	case !rates.present():
		t.Problem.Rates = loraTable(0, loraWidth)
		t.fitLoRaRates(file, true)
	case t.HasDevices() || t.tableNamed(airtimeTable):
		t.fitLoRaRates(file, rates.key("table").present())
	default:
		t.LoRa = nil // with no radio to say otherwise, the file's own rates stand
		t.checkGrantSizes(file)
	}
	for _, n := range t.Nodes {
		if n.LoRa != nil {
			n.LoRa.Plan = *plan
		}
	}
}

func (t *Testbed) tableNamed(name string) bool {
	table := t.root.key("rates").key("table")
	return table.is(scalar) && strings.EqualFold(strings.TrimSpace(table.node.text), name)
}

// readLoRaAir settles the bandwidth, which the air or the rate table may give.
func (t *Testbed) readLoRaAir(air field, given phy.Hertz) {
	place, inTable := air.key("bandwidth"), t.root.key("rates").key("bandwidth")
	if t.tableNamed(nominalTable) || t.tableNamed(airtimeTable) {
		inTable.mistakes = &mistakes{} // readRates tells them
		if other := within(inTable, phy.ParseHertz, phy.KHz, 1e10); given == 0 {
			place, given = t.root.key("rates").key("bandwidth"), other
		} else if other != 0 && other != given {
			place.fail("the rate table is for %v: make the two agree", other)
		}
	}
	t.Air.Bandwidth = cmp.Or(given, t.Air.Region.Bandwidth())
	if !slices.Contains(lora.Bandwidths, t.Air.Bandwidth) {
		place.fail("LoRa radios have no bandwidth of %v: use one of %v", given, lora.Bandwidths)
		t.Air.Bandwidth = t.Air.Region.Bandwidth()
	}
	if f := t.Air.Frequency; f != 0 && (f < lora.LowestFrequency || f > lora.HighestFrequency) {
		air.key("frequency").fail("LoRa radios cannot tune to %v: give %v to %v", f, lora.LowestFrequency, lora.HighestFrequency)
	}
	t.LoRa.Bandwidth = t.Air.Bandwidth
}

// readLoRaDevice is readDevice for a file that speaksLoRa.
func (t *Testbed) readLoRaDevice(item field, number int, n *Node) {
	const longestExchange = time.Second
	item.refuse("this is for an SDR, and these nodes are LoRa radios: remove it", slices.DeleteFunc(slices.Clone(sdrKeys), func(key string) bool { return key == "guard" })...)
	device := item.key("device")
	n.Device, n.TopPower = device.name(), t.Air.Law.HighestPower(readAntennaGain(item.key("antenna_gain")))
	// A node with no device keeps the pace of the slower kind, so that either can take its place.
	address := lora.Typical(lora.RAK3172)
	switch parsed, err := lora.ParseAddress(n.Device); {
	case n.Device == "":
	case strings.HasPrefix(n.Device, soapyScheme):
		device.fail("an SDR and a LoRa radio have no rate in common: give each kind a testbed of its own")
	case !lora.IsAddress(n.Device):
		device.fail("%q is no device: write it like %s, with the quotes", n.Device, exampleDevices)
	case err != nil:
		device.fail("%v", err)
	default:
		if !t.hasLoRaDevices() && t.Air.Region == "" {
			t.root.key("air").key("frequency").required(exampleFrequency)
		}
		address, n.LoRa = parsed, &lora.Settings{Node: number, Address: parsed, Frequency: t.Air.Frequency, Law: t.Air.Law, TopPower: n.TopPower}
		t.checkAgainstOtherRadios(device, n)
	}
	t.LoRa.Pace = t.LoRa.Pace.Slower(address.Pace()).Slower(lora.Pace{Exchange: item.key("guard").duration(0, longestExchange)})
}

func (t *Testbed) hasLoRaDevices() bool {
	return slices.ContainsFunc(t.Nodes, func(n Node) bool { return n.LoRa != nil })
}

// checkAgainstOtherRadios finds a port or a pin that two radios of one host would share.
func (t *Testbed) checkAgainstOtherRadios(device field, n *Node) {
	own := n.LoRa.Address
	for _, other := range t.Nodes {
		if other.LoRa == nil || machineOf(other.Host) != machineOf(n.Host) {
			continue
		}
		theirs := other.LoRa.Address
		shared := slices.IndexFunc(own.Pins(), func(pin string) bool { return slices.Contains(theirs.Pins(), pin) })
		// The port's own chip select would wake the other chip too.
		if theirs.Port == own.Port && (own.ChipSelect == "" || theirs.ChipSelect == "") {
			device.fail("node %q is on %s too: give each radio its own port", other.Name, own.Port)
		} else if shared >= 0 && !own.OnSocket() && !theirs.OnSocket() {
			device.fail("node %q has the pin %s too: give each radio its own", other.Name, own.Pins()[shared])
		}
	}
}

// powerRange returns the powers that a node's radio has and may use.
func (n *Node) powerRange() (lowest, highest phy.DBm) {
	address := lora.Typical(lora.RAK3172)
	if n.LoRa != nil {
		address = n.LoRa.Address
	}
	lowest, highest = address.Powers()
	return lowest, min(highest, n.TopPower)
}

// supplyLoRaPowers lists whole dBm, in steps down from the top, with each node's own top among them.
func (t *Testbed) supplyLoRaPowers(step phy.DBm) {
	const rounding = 1e-9
	var tops []phy.DBm
	bottom := phy.DBm(math.Inf(1))
	for _, n := range t.Nodes {
		lowest, highest := n.powerRange()
		if t.Air.Region == "" {
			highest = min(highest, max(modestPower, phy.DBm(math.Ceil(float64(lowest)))))
		}
		tops, bottom = append(tops, phy.DBm(math.Floor(float64(highest)+rounding))), min(bottom, lowest)
	}
	if len(tops) == 0 {
		return
	}
	powers := slices.Compact(slices.Sorted(slices.Values(tops)))
	for power := slices.Max(tops) - step; power >= bottom && len(powers) < control.MaxPowers; power -= step {
		if !slices.Contains(powers, power) {
			powers = append(powers, power)
		}
	}
	t.Problem.Powers = slices.Sorted(slices.Values(powers))
}

// loraTable has no rates yet, since they depend on the slot.
func loraTable(margin, width phy.DB) (table phy.Table) {
	for sf := lora.SturdiestSF; sf >= lora.FastestSF; sf-- {
		table = append(table, phy.Rate{Name: lora.RateName(sf), SNR: lora.Floor(sf) + margin, Width: width})
	}
	return table
}

// spreadingFactorOf returns 0 for a name that is none.
func spreadingFactorOf(name string) int {
	for sf := lora.FastestSF; sf <= lora.SturdiestSF; sf++ {
		if name == lora.RateName(sf) {
			return sf
		}
	}
	return 0
}

// fittedRate returns what a spreading factor carries in a slot, or 0 if that is too little for a node's packets.
func fittedRate(plan *lora.Plan, sf int, slot time.Duration) phy.BitRate {
	frames, bytes := plan.Pace.Room(lora.NewModulation(sf, plan.Bandwidth), slot)
	if bytes < LeastGrantBytes {
		return 0
	}
	return phy.BitRate(float64(8*frames*bytes) / slot.Seconds())
}

// slotFor returns a round slot that is long enough for a spreading factor.
func slotFor(plan *lora.Plan, sf int) time.Duration {
	return plan.Pace.SlotFor(lora.NewModulation(sf, plan.Bandwidth), LeastGrantBytes)
}

// fitLoRaRates makes each rate what fits a grant. A built-in table is a menu, from which those that do not fit are left out.
func (t *Testbed) fitLoRaRates(file field, isMenu bool) {
	p, plan := t.Problem, t.LoRa
	if p.Slot == 0 {
		return
	}
	var fitted phy.Table
	var needs []string
	t.unfitRates = map[string]time.Duration{}
	for _, rate := range p.Rates {
		sf := spreadingFactorOf(rate.Name)
		if sf == 0 {
			file.key("rates").fail("LoRa radios have no rate %q: remove rates to use their own, or name only sf%d to sf%d", rate.Name, lora.FastestSF, lora.SturdiestSF)
			return
		}
		if rate.Rate = fittedRate(plan, sf, p.Slot); rate.Rate > 0 {
			fitted, plan.SFs = append(fitted, rate), append(plan.SFs, sf)
			last := len(fitted) - 1
			fitted[last].Airtime, fitted[last].LeastShare = t.leastAirtime(last), t.loraAirtime(last, 8*LeastGrantBytes)
		} else {
			t.unfitRates[rate.Name], needs = slotFor(plan, sf), append(needs, fmt.Sprintf("%s needs %v", rate.Name, slotFor(plan, sf)))
		}
	}
	switch list := strings.Join(needs, ", "); {
	case len(needs) == 0:
	case len(fitted) == 0 || !isMenu:
		file.key("slot").fail("a slot of %v is too short for LoRa frames at %v: %s. Give that or more", p.Slot, plan.Bandwidth, list)
		return
	default:
		t.Warnings = append(t.Warnings, fmt.Sprintf("A slot of %v leaves out the sturdiest rates, which reach furthest: %s.", p.Slot, list))
	}
	p.Rates = fitted
	t.warnOfLongSlot()
}

// warnOfLongSlot finds one in which the fastest rate runs out of frames, and so seems no faster than the next.
func (t *Testbed) warnOfLongSlot() {
	if len(t.LoRa.SFs) < 2 {
		return
	}
	sf := slices.Min(t.LoRa.SFs)
	longest := t.LoRa.Pace.Length(lora.NewModulation(sf, t.LoRa.Bandwidth), lora.MaxFrames, lora.MaxFrameBytes-lora.HeaderBytes)
	if t.Problem.Slot > longest {
		t.Warnings = append(t.Warnings, fmt.Sprintf("A burst has at most %d frames, so %s cannot fill a slot of %v, and slower rates will take its place: give %v or less.",
			lora.MaxFrames, lora.RateName(sf), t.Problem.Slot, longest.Truncate(time.Second)))
	}
}

// warnOfNominalRates tells a file that names nominalTable what is true. Its rates stay, so that its results and records do.
func (t *Testbed) warnOfNominalRates(bandwidth phy.Hertz) {
	slot, slowest := t.Problem.Slot, t.Problem.Rates[0]
	plan := &lora.Plan{Bandwidth: bandwidth}
	if t.root.key("nodes").present() {
		plan.Pace = lora.Typical(lora.RAK3172).Pace()
	}
	var truths []string
	for sf := lora.FastestSF; sf <= lora.SturdiestSF && slot > 0; sf++ {
		if rate := fittedRate(plan, sf, slot); rate > 0 {
			truths = append(truths, fmt.Sprintf("%s carries %v", lora.RateName(sf), rate))
		} else {
			truths = append(truths, fmt.Sprintf("%s needs a slot of %v", lora.RateName(sf), slotFor(plan, sf)))
		}
	}
	t.Warnings = append(t.Warnings, fmt.Sprintf("The rates of table: %s ignore time on air: it promises %v at %s, where the shortest frame lasts %v. Use table: %s, whose rates are what fits a slot. At %v, %s.",
		nominalTable, slowest.Rate, slowest.Name, lora.NewModulation(lora.SturdiestSF, bandwidth).Airtime(1).Round(time.Millisecond), airtimeTable, slot, strings.Join(truths, ", ")))
}
