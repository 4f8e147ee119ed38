// Package testbed reads the testbed file, which docs/testbed.md describes.
package testbed

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/hw"
	"hilctl/internal/lora"
	"hilctl/phy"
	"hilctl/sim"
)

// version is that of the file format.
const version = 1

// Testbed is a valid testbed file.
type Testbed struct {
	Path    string
	Problem *control.Problem
	// Budget is as in control.Config.
	Budget time.Duration
	// Policy may be one that only another program has. CheckPolicy tells.
	Policy string
	// Settings holds the parameters of the file's policy.
	Settings map[string]string
	// Units holds the unit of each promise.
	Units []Unit
	// Radios holds each link's address, or nil if it has none.
	Radios []*hw.Address
	Air    Air
	Nodes  []Node
	// LoRa is nil unless the rates are LoRa's, as they fit a grant.
	LoRa *lora.Plan
	// Ends holds each link's nodes, or nil if it joins none.
	Ends     []*Ends
	Realtime hw.Realtime
	// Faults strike simulated and emulated radios.
	Faults []sim.Fault
	// Cell is nil unless the testbed shares a budget with others.
	Cell *Cell
	// Warnings tell what was assumed in reading the file, and its traces once they are read.
	Warnings []string
	// TraceNotes tell what was recognised in the traces, left out of them or doubted, once they are read.
	TraceNotes []string

	root          field
	rateFile      *node    // the list in the file that rates names, if it does
	inputs        []string // the files that the testbed names
	promiseNames  map[string]bool
	promiseFields []field
	lawful        []int // the promises that the region makes
	linkIndex     map[string]int
	unfitRates    map[string]time.Duration // the slot that each would need
	simulation    []*simulatedLink         // by link, nil if it has no sim
}

// Load reads a testbed file. Its error lists every mistake by line, key and cure.
func Load(path string) (*Testbed, error) {
	data, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s does not exist: check the path, or write a testbed with hilctl init", path)
	} else if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse is Load for a file already read. Other files are sought beside path.
func Parse(path string, data []byte) (*Testbed, error) {
	t, mistakes := &Testbed{Path: path, Problem: &control.Problem{}}, &mistakes{file: path}
	return t.readRoot(t.parseYAML(data, mistakes), mistakes)
}

func (t *Testbed) readRoot(root *node, mistakes *mistakes) (*Testbed, error) {
	if root == nil {
		return nil, mistakes.err()
	}
	t.root = field{node: root, line: 1, mistakes: mistakes}
	t.linkIndex, t.promiseNames = map[string]int{}, map[string]bool{}
	t.read(t.root)
	if len(mistakes.list) == 0 {
		t.checkWindows()
		t.checkNodes(t.root)
	}
	if len(mistakes.list) == 0 {
		if err := t.Problem.Validate(); err != nil {
			mistakes.add(1, "", "%v", err)
		}
	}
	if err := mistakes.err(); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Testbed) read(file field) {
	if v := file.key("version"); v.integer(1, 1<<31) > version {
		v.fail("this hilctl reads version %d: upgrade it to read this file", version)
		return
	}
	if !file.object("$schema", "version", "slot", "budget", "policy", "settings", "reference_power", "powers", "rates",
		"max_avg_power", "medium", "links", "promises", "fallback", "realtime", "faults", "cell", "air", "nodes") {
		return
	}
	file.key("version").required("1")
	t.readTiming(file)
	t.readPolicy(file)
	t.Problem.ReferencePower = file.key("reference_power").dbm()
	t.readChoicesAndNodes(file)
	t.Problem.Medium.Channels = int(file.key("medium").key("channels").integer(1, control.MaxChannels))
	t.readLinks(file.key("links").required("[{name: a, sim: {snr: 20dB}}]"))
	t.readMedium(file.key("medium"))
	t.readPromises(file)
	t.applyLaw(file)
	t.readFallback(file.key("fallback"))
	t.readRealtime(file.key("realtime"))
	t.readFaults(file.key("faults"))
	t.readCell(file.key("cell"))
}

// readChoicesAndNodes reads the powers and the rates, which nodes supply if the file has none.
func (t *Testbed) readChoicesAndNodes(file field) {
	if speaksLoRa(file) {
		t.readLoRaNodes(file)
		return
	}
	powers, rates, nodes := file.key("powers"), file.key("rates"), file.key("nodes")
	if nodes.present() && !powers.present() {
		t.supplyPowers()
	} else {
		t.readPowers(powers.required("[0dBm, 10dBm, 20dBm]"))
	}
	t.readAir(file)
	if !nodes.present() {
		t.readRates(rates.required("{table: 802.11ag, bandwidth: 20MHz}"))
		return
	}
	t.readRates(rates)
	t.readNodes(nodes)
	t.fitRatesToNodes(file)
}

func (t *Testbed) readTiming(file field) {
	t.Problem.Slot = file.key("slot").required("10ms").duration(100*time.Microsecond, time.Minute)
	if budget := file.key("budget"); budget.present() {
		t.Budget = budget.duration(0, time.Minute)
		if t.Problem.Slot > 0 && t.Budget >= t.Problem.Slot {
			budget.fail("%v leaves no time in a slot of %v: give less, or remove it for a fifth of the slot", t.Budget, t.Problem.Slot)
		}
		if t.Budget == 0 {
			t.Budget = -1
		}
	}
}

func (t *Testbed) readPolicy(file field) {
	t.Policy, t.Settings = policy.Default, map[string]string{}
	if name := file.key("policy"); name.present() {
		t.Policy = name.text()
	}
	builtIn := slices.Contains(policy.Names(), strings.ToLower(t.Policy))
	if builtIn {
		t.Policy = strings.ToLower(t.Policy)
	}
	settings := file.key("settings")
	if settings.present() && !settings.is(mapping) {
		settings.fail("expected the policy's parameters: write it like {v: 100}")
	} else if settings.present() && t.Policy != "" {
		for _, p := range settings.node.pairs {
			setting := settings.child(p)
			t.Settings[p.key] = setting.text()
			if err := policy.CheckSetting(t.Policy, p.key, t.Settings[p.key]); builtIn && err != nil {
				setting.fail("%v", err)
			}
		}
	}
}

// CheckPolicy refuses a file whose policy is none of those that the program has.
func (t *Testbed) CheckPolicy(names []string) error {
	name := t.root.key("policy")
	name.mistakes = &mistakes{file: t.Path}
	name.choice(names...)
	return name.mistakes.err()
}

func (t *Testbed) readPowers(powers field) {
	items := powers.oneOrMany()
	if len(items) == 0 || len(items) > control.MaxPowers {
		powers.fail("there are %d powers: list 1 to %d", len(items), control.MaxPowers)
		return
	}
	for _, item := range items {
		before := len(item.mistakes.list)
		power := item.dbm()
		if len(item.mistakes.list) > before || !item.present() {
			continue
		}
		if t.powerIndex(power) >= 0 {
			item.fail("%v is listed twice: remove one", power)
		}
		t.Problem.Powers = append(t.Problem.Powers, power)
	}
	slices.Sort(t.Problem.Powers)
}

// powerIndex finds a power to within what the wire protocol can tell apart.
func (t *Testbed) powerIndex(power phy.DBm) int {
	return slices.IndexFunc(t.Problem.Powers, func(p phy.DBm) bool { return max(p-power, power-p) < 0.0099 })
}

// resolve returns where a path in the file leads.
func (t *Testbed) resolve(path string) string {
	// A file from Windows has the other slash.
	path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(t.Path), path)
}

// Inputs lists the testbed's file, the files that it names, and its radios' ports.
func (t *Testbed) Inputs() []string {
	inputs := append([]string{t.Path}, t.inputs...)
	for _, radio := range t.Radios {
		if radio != nil && radio.Scheme == "serial" {
			inputs = append(inputs, radio.Target)
		}
	}
	for _, n := range t.Nodes {
		if n.LoRa != nil && filepath.IsAbs(n.LoRa.Address.Port) {
			inputs = append(inputs, n.LoRa.Address.Port)
		}
	}
	return inputs
}
