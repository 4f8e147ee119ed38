package testbed

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/phy"
)

// Unit is what a promise's limit measures.
type Unit string

// The units of promises, as results name them.
const (
	BitsPerSecond Unit = "bps"
	Milliwatts    Unit = "mW"
	ShareOfSlots  Unit = "share"
	Milliseconds  Unit = "ms"
)

// Format prints an amount of the unit for people.
func (u Unit) Format(amount float64) string {
	switch u {
	case BitsPerSecond:
		return phy.BitRate(amount).String()
	case Milliwatts:
		return phy.Milliwatt(amount).String()
	case Milliseconds:
		return time.Duration(amount * float64(time.Millisecond)).Round(time.Microsecond).String()
	}
	return fmt.Sprintf("%.4g%%", 100*amount)
}

// parseAmount reads a rate, a power or a percentage.
func parseAmount(text string) (float64, Unit, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	switch {
	case strings.HasSuffix(lower, "%"):
		share, err := phy.ParseShare(text)
		return share, ShareOfSlots, err
	case strings.HasSuffix(lower, "w") || strings.HasSuffix(lower, "dbm"):
		power, err := phy.ParseMilliwatt(text)
		return float64(power), Milliwatts, err
	}
	rate, err := phy.ParseBitRate(text)
	return float64(rate), BitsPerSecond, err
}

func (t *Testbed) addPromise(f field, unit Unit, promise control.Promise) {
	if t.promiseNames[promise.Name] && promise.Name[0] != '.' {
		f.fail("another promise is named %q: give each its own name", promise.Name)
	}
	t.promiseNames[promise.Name], t.promiseFields = true, append(t.promiseFields, f)
	t.Problem.Promises, t.Units = append(t.Problem.Promises, promise), append(t.Units, unit)
}

// limitKeys name the common promises.
var limitKeys = []string{"min_rate", "max_avg_power", "max_duty", "max_rate", "min_duty"}

// readLimits reads the common promises, on the sum over links.
func (t *Testbed) readLimits(owner field, prefix string, links []int) {
	most := float64(max(1, len(links)))
	t.readLimit(owner.key("min_rate"), BitsPerSecond, func(f field) control.Promise {
		return control.MinRate(prefix+"min_rate", f.bitRate(0), links...)
	})
	t.readPowerCap(owner, prefix, links)
	t.readLimit(owner.key("max_duty"), ShareOfSlots, func(f field) control.Promise {
		return control.MaxDuty(prefix+"max_duty", f.share(0, most), links...)
	})
	t.readLimit(owner.key("max_rate"), BitsPerSecond, func(f field) control.Promise {
		return control.MaxRate(prefix+"max_rate", f.bitRate(0), links...)
	})
	t.readLimit(owner.key("min_duty"), ShareOfSlots, func(f field) control.Promise {
		return control.MinDuty(prefix+"min_duty", f.share(0, most), links...)
	})
}

func (t *Testbed) readPowerCap(owner field, prefix string, links []int) {
	t.readLimit(owner.key("max_avg_power"), Milliwatts, func(f field) control.Promise {
		return control.MaxAvgPower(prefix+"max_avg_power", f.milliwatts(), links...)
	})
}

func (t *Testbed) readLimit(f field, unit Unit, read func(limit field) control.Promise) {
	if !f.present() {
		return
	}
	limit, window := t.readWindow(f, unit)
	promise := read(limit)
	promise.Window = window
	t.addPromise(f, unit, promise)
}

// perTime matches limits like 1% per 1h and 1%/h, and no rate such as 1Mbit/s.
var perTime = regexp.MustCompile(`[%Ww]\s*(/|per |in )|s (per|in) `)

// readWindow takes apart a limit that may be written as {limit: 1%, window: 1h}.
func (t *Testbed) readWindow(f field, unit Unit) (limit field, window time.Duration) {
	if f.is(scalar) && perTime.MatchString(f.node.text) {
		f.fail("%q seems to have a window: write it like %s", f.node.text, windowForm)
		f.node = nil
	}
	if !f.is(mapping) {
		return f, 0
	}
	f.object("limit", "window")
	return f.key("limit").required(unit.Format(1)), f.key("window").duration(t.Problem.Slot, longestTime)
}

// checkWindows needs the whole problem, so it comes last.
func (t *Testbed) checkWindows() {
	promises := t.Problem.Promises
	bare := *t.Problem
	bare.Promises = nil
	if bare.Validate() != nil {
		return
	}
	for i, promise := range promises {
		if err := t.Problem.CheckWindow(promise); err != nil {
			t.promiseFields[i].fail("%v", err)
		}
	}
}

// maxPromises leaves room for the common promises on each of the most links.
const maxPromises = 6 * control.MaxLinks

// AllLinks returns the index of every link.
func (t *Testbed) AllLinks() (all []int) {
	for link := range t.Problem.Links {
		all = append(all, link)
	}
	return all
}

func (t *Testbed) readPromises(file field) {
	all := t.AllLinks()
	t.readPowerCap(file, "", all)
	items := file.key("promises").items("[{name: pair, links: [a, b], min_rate: 1Mbps}]")
	if len(items)+len(t.Problem.Promises) > maxPromises {
		file.key("promises").fail("there are more than %d promises: list fewer", maxPromises)
		return
	}
	for _, item := range items {
		if !item.object(slices.Concat([]string{"name", "links"}, limitKeys, []string{"sum", "at_least", "at_most"})...) {
			continue
		}
		name := item.key("name").required("pair").name()
		if item.key("sum").present() {
			item.refuse("this does not go with sum: use at_least or at_most", append([]string{"links"}, limitKeys...)...)
			t.readSum(item, name)
			continue
		}
		item.refuse("this bounds a sum: add one, like sum: {a.rate: 1, b.rate: -2}", "at_least", "at_most")
		before := len(t.Problem.Promises)
		t.readLimits(item, name+".", t.readGroup(item.key("links"), all))
		if len(t.Problem.Promises) == before {
			item.fail("nothing is promised: add %s or sum", strings.Join(limitKeys, ", "))
		}
	}
}

func (t *Testbed) readGroup(names field, all []int) []int {
	if !names.present() {
		return all
	}
	var links []int
	items := names.oneOrMany()
	for _, item := range items {
		link, ok := t.link(item)
		if ok && slices.Contains(links, link) {
			item.fail("the link is listed twice: remove one")
		}
		links = append(links, link)
	}
	if len(items) == 0 {
		names.fail("the list is empty: name some links, or remove it to mean all")
	}
	return links
}

// readSum reads a general promise, such as {sum: {a.rate: 1, b.rate: -2}, at_least: 0bps}.
func (t *Testbed) readSum(item field, name string) {
	sum, limit, atLeast := item.key("sum"), item.key("at_most"), item.key("at_least").present()
	if atLeast == limit.present() {
		item.fail("a sum takes exactly one bound: give at_least or at_most")
		return
	} else if atLeast {
		limit = item.key("at_least")
	}
	limit, window := t.readWindow(limit, BitsPerSecond)
	if !limit.present() {
		return
	}
	amount, unit, err := parseAmount(limit.text())
	if err != nil {
		limit.fail("%v", err)
		return
	}
	if !sum.is(mapping) || len(sum.node.pairs) == 0 {
		sum.fail("expected terms and their factors: write it like {a.rate: 1, b.rate: -2}")
		return
	}
	promise := control.Promise{Name: name, AtLeast: atLeast, Limit: amount, Window: window}
	for _, p := range sum.node.pairs {
		if term, ok := t.readTerm(sum.child(p), p.key, unit); ok {
			promise.Terms = append(promise.Terms, term)
		}
	}
	if name != "" {
		t.addPromise(item, unit, promise)
	}
}

var quantities = map[string]struct {
	unit Unit
	one  control.Price
}{
	"rate":  {BitsPerSecond, control.Price{Rate: 1}},
	"power": {Milliwatts, control.Price{Power: 1}},
	"duty":  {ShareOfSlots, control.Price{Duty: 1}},
}

func (t *Testbed) readTerm(f field, key string, unit Unit) (control.Term, bool) {
	dot := strings.LastIndex(key, ".")
	quantity, known := quantities[key[dot+1:]]
	if dot < 1 || !known {
		f.fail("a term is a link's name and then .rate, .power or .duty: write it like a.rate")
		return control.Term{}, false
	}
	link, ok := t.linkNamed(f, key[:dot])
	factor, err := parseFactor(f.text(), unit, quantity.unit)
	if err != nil {
		f.fail("%v", err)
	}
	return control.Term{Link: link, Per: control.Price{}.Plus(factor, quantity.one)}, ok && err == nil
}

// parseFactor reads what turns the unit from into the unit to: a plain number
// if they are the same, and otherwise a ratio such as "50mW per 100%".
func parseFactor(text string, to, from Unit) (float64, error) {
	if to == from {
		factor, err := parseNumber(text)
		if err == nil && (factor == 0 || max(factor, -factor) > 1e12) {
			err = fmt.Errorf("the factor %s is zero or huge: remove the term, or scale the promise", text)
		}
		return factor, err
	}
	upper, lower, _ := strings.Cut(text, " per ")
	amount, upperUnit, upperErr := parseAmount(upper)
	per, lowerUnit, lowerErr := parseAmount(lower)
	if upperErr != nil || lowerErr != nil || upperUnit != to || lowerUnit != from || amount == 0 || per < 1e-12 {
		return 0, fmt.Errorf("the term and the bound differ in unit, so the factor must convert: write it like %s per %s", to.Format(1), from.Format(1))
	}
	return amount / per, nil
}
