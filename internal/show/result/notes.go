package result

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/sim"
)

// Inexact reports whether any of the links' reports are late, biased, noisy or missing.
func Inexact(links []sim.Link) bool { return slices.ContainsFunc(links, isInexact) }

func isInexact(l sim.Link) bool {
	return l.Reports != sim.EverySlot || l.ReportDelay > 0 || l.ReportBias != 0 || l.ReportNoise > 0
}

// IdealNote goes with every result of a testbed that HasIdealReports.
const IdealNote = "This rests on ideal reports: an SNR for every slot, at once and with nothing sent. No real radio gives those. For a packet radio's, add reports: heard to each sim."

// Caveats says how the links differ from what the optimum assumes.
func Caveats(links []sim.Link) []string {
	notes := []string{}
	if Inexact(links) {
		notes = append(notes, "The optimum knows the true channel. This testbed's reports are late or inexact, so no scheduler can reach it.")
	}
	if slices.ContainsFunc(links, func(l sim.Link) bool { return l.Traffic != nil }) {
		notes = append(notes, "The optimum takes every link to have data always, and ignores this testbed's traffic.")
	}
	return notes
}

// LeftOut names what the optimum does not honour, since it is no linear limit on long-run means.
func LeftOut(p *control.Problem) []string {
	names := []string{}
	for _, promise := range p.ServicePromises() {
		names = append(names, serviceName(p, promise))
	}
	for _, promise := range p.Promises {
		if promise.Window > 0 {
			names = append(names, "the window of "+promise.Name)
		}
	}
	return names
}

func serviceName(p *control.Problem, promise control.ServiceResult) string {
	return p.Links[promise.Link].Name + "." + promise.Key
}

// LeftOutNotes is LeftOut for people. It is empty if nothing is left out.
func LeftOutNotes(p *control.Problem) []string {
	if names := LeftOut(p); len(names) > 0 {
		return []string{fmt.Sprintf("The optimum leaves out %s, which only a run can judge.", some(names))}
	}
	return nil
}

// some lists the first few names.
func some(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// clashes says which limits on a link's wait its own caps rule out.
func clashes(p *control.Problem) (notes []string) {
	for _, promise := range p.Promises {
		term := promise.Terms[0]
		if !promise.IsCap() || len(promise.Terms) > 1 || term.Per != (control.Price{Duty: 1}) {
			continue
		}
		link := p.Links[term.Link]
		if link.MaxGap > 0 && float64(link.MaxGap/p.Slot)*promise.Limit < 1-control.Tolerance {
			notes = append(notes, fmt.Sprintf("%s allows fewer grants than one in %v, so %s.max_gap will be missed while the link has data: the cap comes first.",
				promise.Name, link.MaxGap.Round(time.Microsecond), link.Name))
		}
	}
	return notes
}

// NeverHeard says which links have had no SNR and delivered nothing, though they had data. It is "" if there are none.
func NeverHeard(links []Link) string {
	var names []string
	for _, link := range links {
		if link.Service != nil && link.NeverHeard {
			names = append(names, link.Name)
		}
	}
	if names == nil {
		return ""
	}
	return fmt.Sprintf("Never heard: %s. No SNR was reported and no frame arrived, so nothing is known of the channel. Check the receiver, its antenna and its frequency.", some(names))
}

// ZeroScore explains a score that one silent link has made 0. It is empty for any other.
func ZeroScore(p *control.Problem, score float64, usage []control.Usage) []string {
	var names []string
	for i, u := range usage {
		if u.Rate == 0 {
			names = append(names, p.Links[i].Name)
		}
	}
	if score != 0 || len(names) == 0 || len(names) == len(usage) {
		return nil
	}
	return []string{fmt.Sprintf("The score is 0 because nothing was delivered on %s. To score the other links, take that out of the testbed.", some(names))}
}

// OverloadCure says what to do about a machine that is late for its slots.
const OverloadCure = "stop other programs, set realtime: true, or lengthen the slot to what hilctl bench finds"

// NoteOverload names the machine as the cause of what the radios missed.
func (r *Run) NoteOverload() {
	note := fmt.Sprintf("This machine was overloaded: it missed or woke late for %d of %d slots.", r.Timing.LateSlots, r.Slots)
	if len(r.Radios) > 0 {
		note += " Reports and grants are lost that way with no fault in any radio or cable."
	}
	r.Timing.Overloaded, r.Notes = true, slices.Insert(r.Notes, 0, note+" To keep up, "+OverloadCure+".")
}

func lateNotes(slots int64, radios []hw.Status) []string {
	const oftenShare = 0.1
	var names []string
	for _, radio := range radios {
		if float64(radio.LateReports) > oftenShare*float64(slots) {
			names = append(names, radio.Address.String())
		}
	}
	if names == nil {
		return nil
	}
	return []string{fmt.Sprintf("Over a tenth of the reports came too late for their slot from %s. hilctl probe times a radio, and recommends a slot.", some(names))}
}

func guardNotes(p *control.Problem, radios []hw.Status) []string {
	var names []string
	var widest time.Duration
	for _, radio := range radios {
		if radio.WideGuard {
			names, widest = append(names, radio.Address.String()), max(widest, radio.Guard)
		}
	}
	if names == nil {
		return nil
	}
	return []string{fmt.Sprintf("The guard takes up to %.0f%% of each slot on %s, so grants are that much shorter. Lengthen the slot, or shorten the round trip.",
		100*float64(widest)/float64(p.Slot), some(names))}
}
