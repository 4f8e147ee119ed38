package testbed

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/internal/testbed/spelling"
	"hilctl/phy"
)

// name returns text that is fit to print in a table or a log.
func (f field) name() string {
	const longest = 200
	text := f.text()
	if len(text) > longest || strings.ContainsFunc(text, unicode.IsControl) {
		f.fail("a name is one line of at most %d bytes, with no control characters: choose another", longest)
	}
	return text
}

var (
	serviceKeys = []string{"max_delay", "max_loss", "max_gap"}
	linkKeys    = slices.Concat([]string{"name", "radio", "from", "to", "utility", "weight"}, limitKeys, serviceKeys, []string{"rates", "powers", "sim"})
)

func (t *Testbed) readLinks(links field) {
	items := links.items("[{name: a, sim: {snr: 20dB}}]")
	if links.is(list) && len(items) == 0 || len(items) > control.MaxLinks {
		links.fail("there are %d links: list 1 to %d", len(items), control.MaxLinks)
		return
	}
	repeating := slices.ContainsFunc(t.Problem.Rates, func(r phy.Rate) bool { return r.Repeats > 0 })
	for i, item := range items {
		var link control.Link
		if item.object(linkKeys...) {
			link.Name = item.key("name").required("a").name()
			link.Utility, link.Weight = readUtility(item.key("utility")), item.key("weight").number(1e-6, 1e6)
			// A user's policy reads these, and should find the defaults spelt out.
			link.Utility, link.Weight = link.Worth()
			t.readService(item, &link)
			t.readChoices(item, &link)
			if !item.key("radio").present() && !item.key("sim").present() && !joinsNodes(item) {
				item.fail("the link has no radio and no sim: add one, like sim: {fading: rayleigh, snr: 18dB}")
			}
		}
		if first, taken := t.linkIndex[link.Name]; taken && link.Name != "" {
			item.key("name").fail("the link on line %d is also named %q: give each its own name", items[first].line, link.Name)
		}
		t.linkIndex[link.Name] = i
		t.Problem.Links = append(t.Problem.Links, link)
		t.Ends = append(t.Ends, t.readEnds(item))
		t.Radios = append(t.Radios, t.readRadio(item.key("radio")))
		t.simulation = append(t.simulation, t.readSim(item.key("sim")))
		if s := t.simulation[i]; joinsNodes(item) {
			hearOnlyFrames(item.key("sim"), s)
		} else if link.MaxDelay > 0 && t.Radios[i] == nil && s != nil && s.link.Traffic == nil {
			item.key("max_delay").fail("a link that always has more data has no delay to bound: give its sim some traffic, like traffic: {kind: constant, rate: 64kbps}")
		}
		if repeating && (!leftOutside(item.key("sim")) || t.Radios[i] != nil || joinsNodes(item)) {
			item.fail("the rates have repeats, which only an outside simulator makes: remove those, or give the link sim: outside and no radio")
		}
		t.readLimits(item, link.Name+".", []int{i})
	}
}

// longestTime bounds delays, gaps, windows and the simulator's times.
const longestTime = 1000 * time.Hour

func (t *Testbed) readService(item field, link *control.Link) {
	const leastLoss, mostLoss = 1e-6, 0.99
	for _, key := range serviceKeys {
		if f := item.key(key); f.is(mapping) {
			f.fail("this takes no window, as only floors and caps do: give the limit alone")
			return
		}
	}
	link.MaxDelay, link.MaxLoss = item.key("max_delay").duration(t.Problem.Slot, longestTime), item.key("max_loss").share(leastLoss, mostLoss)
	switch gap := item.key("max_gap"); {
	case gap.is(scalar) && !strings.ContainsAny(gap.node.text, "0123456789"):
		if !strings.EqualFold(strings.TrimSpace(gap.node.text), "none") {
			gap.fail("%q is no time: write it like 200ms, or none for no limit", gap.node.text)
		}
		link.MaxGap = control.NoMaxGap
	default:
		link.MaxGap = gap.duration(t.Problem.Slot, longestTime)
	}
}

// readChoices reads the rates and the powers to which a link is confined.
func (t *Testbed) readChoices(item field, link *control.Link) {
	p := t.Problem
	link.BarredRates = barredBut(item.key("rates"), len(p.Rates), t.rateIndex)
	link.BarredPowers = control.PowerSet(barredBut(item.key("powers"), len(p.Powers), t.knownPower))
}

// barredBut returns a bit for each of so many choices that a list leaves out. With no list, it leaves out none.
func barredBut(list field, choices int, index func(field) int) uint64 {
	if !list.present() || choices == 0 {
		return 0
	}
	barred, items := ^uint64(0)>>(phy.MaxRates-min(choices, phy.MaxRates)), list.oneOrMany()
	if len(items) == 0 {
		list.fail("the list is empty: name at least one, or remove it to allow all")
	}
	for _, item := range items {
		if i := index(item); i >= 0 {
			barred &^= 1 << i
		}
	}
	return barred
}

// rateIndex returns the rate that a field names, or -1.
func (t *Testbed) rateIndex(f field) int {
	names := t.rateNames()
	if i := slices.Index(names, f.text()); i >= 0 || !f.is(scalar) {
		return i
	}
	if slot, unfit := t.unfitRates[f.text()]; unfit {
		f.fail("a slot of %v is too short for a frame at %s: set slot: %v, or more", t.Problem.Slot, f.text(), slot)
		return -1
	}
	return slices.Index(names, f.choice(names...))
}

// knownPower returns the power that a field names, or -1.
func (t *Testbed) knownPower(f field) int {
	before := len(f.mistakes.list)
	i := t.powerIndex(f.dbm())
	if i < 0 && f.present() && len(f.mistakes.list) == before {
		f.fail("%s is not among the powers: use one of %v", f.text(), t.Problem.Powers)
	}
	return i
}

func readUtility(utility field) control.Utility {
	kind := utility
	if utility.is(mapping) {
		utility.object("kind", "alpha", "threshold", "width")
		kind = utility.key("kind").required("alpha")
	}
	name := kind.choice("log", "linear", "alpha", "sigmoid")
	if name != "alpha" && name != "" {
		utility.refuse("only kind: alpha takes this: remove it", "alpha")
	}
	if name != "sigmoid" && name != "" {
		utility.refuse("only kind: sigmoid takes this: remove it", "threshold", "width")
	}
	switch {
	case name == "linear":
		return control.Linear{}
	case name == "alpha" && utility.is(mapping):
		return control.AlphaFair{Alpha: utility.key("alpha").required("2").number(0, 10)}
	case name == "alpha":
		utility.fail("alpha needs its value: write {kind: alpha, alpha: 2}")
	case name == "sigmoid" && utility.is(mapping):
		return control.Sigmoid{
			Threshold: utility.key("threshold").required("1Mbps").bitRate(1),
			Width:     utility.key("width").required("0.1Mbps").bitRate(0.001),
		}
	case name == "sigmoid":
		utility.fail("a sigmoid needs its shape: write {kind: sigmoid, threshold: 1Mbps, width: 0.1Mbps}")
	}
	return control.Log{}
}

func (t *Testbed) readRadio(radio field) *hw.Address {
	text := radio.text()
	if text == "" {
		return nil
	}
	address, err := hw.ParseAddress(text)
	if err != nil {
		radio.fail("%v", err)
		return nil
	}
	for i, other := range t.Radios {
		if other == nil || other.Target != address.Target {
			continue
		}
		if name := t.Problem.Links[i].Name; other.Speed != address.Speed || other.ID != address.ID {
			radio.fail("link %q uses the same radio with another speed or id: make the two agree", name)
			break
		} else if address.Link >= 0 && other.Link == address.Link {
			radio.fail("link %q is already this radio's link %d: give each link its own number", name, address.Link)
			break
		}
	}
	return &address
}

// link returns the index of the link that a field names.
func (t *Testbed) link(f field) (index int, ok bool) { return t.linkNamed(f, f.text()) }

func (t *Testbed) linkNamed(f field, name string) (index int, ok bool) {
	index, ok = t.linkIndex[name]
	if !ok && name != "" && len(t.Problem.Links) > 0 {
		var names []string
		// Seeking a cure for thousands of mistakes would take long, and none would be shown.
		if len(f.mistakes.list) < maxMistakes {
			for _, link := range t.Problem.Links {
				names = append(names, link.Name)
			}
		}
		f.fail("no link is named %q: %s", name, spelling.Cure(name, names))
	}
	return index, ok && name != ""
}
