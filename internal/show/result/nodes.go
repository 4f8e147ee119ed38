package result

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"hilctl/internal/testbed"
)

// Node is a station that carries packets.
type Node struct {
	Name string `json:"name"`
	// Device is empty on the simulated PHY, and Host for a node that the run started.
	Device    string `json:"device"`
	Host      string `json:"host"`
	InService bool   `json:"in_service"`
	// GuardUS is what doubt about another host's clock takes from its grants.
	GuardUS float64 `json:"guard_us"`
	// RestingSlots are those in which its duty ledger had no room for a grant.
	RestingSlots int64            `json:"resting_slots,omitempty"`
	Faults       map[string]int64 `json:"faults"`
}

// Packets is what became of those offered to a link between nodes. Dropped has a count for each cause.
type Packets struct {
	Offered      int64            `json:"offered"`
	Delivered    int64            `json:"delivered"`
	Dropped      map[string]int64 `json:"dropped"`
	RetriedBytes int64            `json:"retried_bytes"`
}

// RelativeNote goes with every result of a testbed that has RelativePowers.
const RelativeNote = "Powers are relative, not true dBm or mW: the highest of powers is an SDR's full scale at its gain. For true ones, measure a power_table for each node."

// PowerNotes has RelativeNote if it is due.
func PowerNotes(t *testbed.Testbed) []string {
	if t.RelativePowers() {
		return []string{RelativeNote}
	}
	return nil
}

// NoteNodes adds the cure for each fault that has cost the nodes a part of their slots.
func (r *Run) NoteNodes(t *testbed.Testbed) {
	const oftenShare = 0.01
	longer := (2 * t.Problem.Slot).Round(time.Millisecond)
	moreTime := fmt.Sprint("slot: ", longer)
	if t.LoRa != nil && t.HasDevices() {
		moreTime = fmt.Sprint("guard: ", 2*t.LoRa.Pace.Exchange)
	}
	r.noteRests()
	for _, fault := range []struct{ key, text string }{
		{"late_bursts", fmt.Sprintf("Bursts came too late for their grants at %%s, and were withheld. Try %s, or realtime: true, or stop other programs.", moreTime)},
		{"underflows", fmt.Sprintf("Bursts ran out of samples at %%s. Try air.bandwidth: %v, or a USB port of its own.", t.Air.Bandwidth/2)},
		{"overflows", fmt.Sprintf("Received samples were lost at %%s. Try air.bandwidth: %v, or stop other programs.", t.Air.Bandwidth/2)},
		{"clipped_frames", "Frames were too loud for the receiver of %s. Lower its rx_gain, or add an attenuator."},
		{"late_reports", fmt.Sprintf("Reports came too late from %%s. Its round trip must take under a third of the slot: try slot: %v, or a wired network.", longer)},
	} {
		var names []string
		for _, n := range r.Nodes {
			if float64(n.Faults[fault.key]) > max(oftenShare*float64(r.Slots), 1) {
				names = append(names, n.Name)
			}
		}
		if names != nil {
			r.Notes = append(r.Notes, fmt.Sprintf(fault.text, some(names)))
		}
	}
}

func (r *Run) noteRests() {
	const longShare = 0.1
	for _, n := range r.Nodes {
		if share := float64(n.RestingSlots) / float64(max(r.Slots, 1)); share > longShare {
			r.Notes = append(r.Notes, fmt.Sprintf("Node %q had to stay silent in %.0f%% of the slots, as its duty ledger had no room, or could not be saved. "+
				"It counts earlier runs too, and frees airtime an hour after its use. The log on the node's host says more.", n.Name, 100*min(share, 1)))
		}
	}
}

func (r *Run) nodeTable() string {
	return tableOf(r.Nodes, []any{"NODE", "DEVICE", "FAULTS"}, func(n Node) []any {
		device := cmp.Or(n.Device, "simulated")
		if n.Host != "" {
			device += " at " + n.Host
		}
		return []any{n.Name, device, counted(n.Faults)}
	})
}

func (r *Run) packetTable() string {
	carrying := slices.DeleteFunc(slices.Clone(r.Links), func(l Link) bool { return l.Packets == nil })
	return tableOf(carrying, []any{"PACKETS", "OFFERED", "DELIVERED", "DROPPED"}, func(l Link) []any {
		return []any{l.Name, l.Packets.Offered, l.Packets.Delivered, counted(l.Packets.Dropped)}
	})
}

// counted lists the counts that are not 0.
func counted(counts map[string]int64) string {
	var parts []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		if counts[kind] != 0 {
			parts = append(parts, fmt.Sprint(strings.ReplaceAll(kind, "_", " "), ": ", counts[kind]))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}
