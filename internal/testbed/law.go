package testbed

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"hilctl/control"
	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	// whipGain is that of the antenna which comes with most radios, in dBi.
	whipGain = 2
	// dutyCycleSuffix follows a node's name in that of the cap which its region puts on it.
	dutyCycleSuffix  = ".duty_cycle"
	exampleFrequency = "869.525MHz, with one that you may use. There is no default"
)

func (t *Testbed) readLaw(air field) {
	before := len(air.mistakes.list)
	if t.Air.Region == "" {
		return
	}
	if air.key("frequency").required(exampleFrequency); t.Air.Frequency == 0 {
		return
	}
	var err error
	if t.Air.Law, err = t.Air.Region.LawOn(lora.Channel{Frequency: t.Air.Frequency, Bandwidth: t.Air.Bandwidth}); err != nil && len(air.mistakes.list) == before {
		air.fail("%v", err)
	}
}

func readAntennaGain(f field) phy.DB {
	if !f.present() {
		return whipGain
	}
	return within(f, func(text string) (phy.DB, error) {
		gain, err := phy.ParseDB(strings.TrimRight(text, "iI"))
		if err != nil {
			err = fmt.Errorf("%q is no antenna's gain: write it like 3dBi", text)
		}
		return gain, err
	}, -30, 30)
}

// applyLaw takes from each link the powers that its sender lacks or may not use, and caps each sender's duty.
func (t *Testbed) applyLaw(file field) {
	if len(file.mistakes.list) > 0 || t.Air.Region == "" && !t.hasLoRaDevices() {
		return
	}
	if law := t.Air.Law; t.LoRa == nil && law.Duty > 0 && t.Problem.Slot > law.Allowance() {
		file.key("slot").fail("a node may send for %v an hour in %s, and at rates of your own a grant needs room for its whole slot: give %[1]v or less, or remove rates", law.Allowance(), law.Band())
		return
	}
	for node, item := range file.key("nodes").items("") {
		var links []int
		for link, ends := range t.Ends {
			if ends != nil && ends.From == node {
				links = append(links, link)
			}
		}
		if len(links) > 0 {
			t.barPowers(item, &t.Nodes[node], links)
			t.capDuty(file, &t.Nodes[node], links)
		}
	}
	t.checkDutyFloors()
	if t.Air.Region == "" {
		t.Warnings = append(t.Warnings, "The LoRa radios keep no legal limit on duty or power: add air.region, or see to those yourself.")
	} else if slices.Contains(t.Ends, nil) {
		t.Warnings = append(t.Warnings, "air.region binds only nodes, so links with no from and to keep none of its limits.")
	}
}

func (t *Testbed) barPowers(item field, n *Node, links []int) {
	const rounding = 1e-9
	var barred control.PowerSet
	var lacked, unlawful []phy.DBm
	for i, power := range t.Problem.Powers {
		if power > n.TopPower+rounding {
			barred, unlawful = barred|1<<i, append(unlawful, power)
		} else if n.LoRa != nil {
			if _, possible := n.LoRa.Address.ChipDBm(power); !possible {
				barred, lacked = barred|1<<i, append(lacked, power)
			}
		}
	}
	lowest, highest := n.powerRange()
	if n.LoRa != nil && lowest > highest+rounding {
		item.fail("its radio sends at least %v, and with its antenna %s allows %v: use less amplifier or antenna gain", lowest, t.Air.Region, n.TopPower)
		return
	}
	for _, i := range links {
		link := &t.Problem.Links[i]
		if link.BarredPowers |= barred; (^link.BarredPowers).Highest(len(t.Problem.Powers)) < 0 {
			place := cmp.Or(present(t.root.key("links").items("")[i].key("powers")), present(t.root.key("powers")), &item)
			place.fail("node %q can use none of the powers of link %q, since its radio, its antenna and any region leave it %v to %v: list one of those", n.Name, link.Name, lowest, highest)
			return
		}
	}
	if !t.root.key("powers").present() {
		return
	}
	if len(unlawful) > 0 {
		t.Warnings = append(t.Warnings, fmt.Sprintf("Node %q never uses %v: %s allows %v into its antenna.", n.Name, unlawful, t.Air.Region, n.TopPower))
	}
	if len(lacked) > 0 {
		lowest, highest = n.LoRa.Address.Powers()
		t.Warnings = append(t.Warnings, fmt.Sprintf("Node %q never uses %v: its radio sends %v to %v.", n.Name, lacked, lowest, highest))
	}
}

func present(f field) *field {
	if !f.present() {
		return nil
	}
	return &f
}

func (t *Testbed) capDuty(file field, n *Node, links []int) {
	law := t.Air.Law
	if law.Duty == 0 {
		return
	}
	promise := control.MaxDuty(n.Name+dutyCycleSuffix, law.Duty, links...)
	promise.Window, promise.WindowOnly = lora.DutyWindow, true
	t.lawful = append(t.lawful, len(t.Problem.Promises))
	t.addPromise(file.key("air").key("region"), ShareOfSlots, promise)
}

// checkDutyFloors refuses one above what the law allows its senders together. The guards in its grants would make it seem kept.
func (t *Testbed) checkDutyFloors() {
	for i, promise := range t.Problem.Promises {
		senders := map[int]bool{}
		for _, term := range promise.Terms {
			if t.Ends[term.Link] == nil || term.Per != (control.Price{Duty: 1}) {
				clear(senders)
				break
			}
			senders[t.Ends[term.Link].From] = true
		}
		if most := t.Air.Law.Duty * float64(len(senders)); promise.AtLeast && most > 0 && promise.Limit > most {
			t.promiseFields[i].fail("%s allows its senders %s in %s: give less", t.Air.Region, ShareOfSlots.Format(most), t.Air.Law.Band())
		}
	}
}

// HasLedger reports whether a promise is a region's cap on a radio, whose own ledger outlasts any restart.
func (t *Testbed) HasLedger(promise int) bool {
	return slices.Contains(t.lawful, promise) && t.Nodes[t.Ends[t.Problem.Promises[promise].Terms[0].Link].From].LoRa != nil
}
