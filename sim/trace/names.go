package trace

import (
	"regexp"
	"strings"
)

// This file is what a column's name tells.

var (
	// srsRAN's consoles name an SINR by its channel alone.
	snrName   = regexp.MustCompile(`(?i)si?nr|snir|^pu[sc]ch$`)
	powerName = regexp.MustCompile(`(?i)rssi|rsrp|rx_?(power|lev)`)
	// besideData marks an SNR that is a setting, or is not that of the data.
	besideData = regexp.MustCompile(`(?i)pucch|prach|target|thresh|required|margin`)
)

// kindOfName returns one of Kinds, or "" for a name that is no channel quality's.
func kindOfName(name string) string {
	switch {
	case strings.Contains(strings.ToLower(name), "cqi"):
		return "cqi"
	case powerName.MatchString(name):
		return "rssi"
	case snrName.MatchString(name):
		return "snr"
	}
	return ""
}

// linkClass says how a column tells links apart.
type linkClass int

const (
	noLink linkClass = iota
	// An identity stays with its device. A label, such as an RNTI, changes when it attaches again, and an alias when its user likes.
	identity
	label
	alias
	gateway
	direction
	// One link may move from cell to cell, so only cells that take turns are several links.
	servingCell
)

// phyChannel is the key for the channel that a line of a console is about.
const phyChannel = "phy_channel"

var linkNames = [...]*regexp.Regexp{
	identity: regexp.MustCompile(`^((link|imsi|imei|supi|device|deveui|node|station|ue|user|sender|from|fr|bssid|mac|src|source|peer|client|phone|anchor|tag)(id|eui|index|idx|addr|address|mac)?|` +
		`(dev|tx|rx)(id|addr|address|mac)|addr|address)$`),
	label:       regexp.MustCompile(`^(c?rnti|uernti|devaddr)$`),
	alias:       regexp.MustCompile(`^(link|dev|device|node|station|ue|user|sender)name$`),
	gateway:     regexp.MustCompile(`^(gateway|forwardergateway|gw|hotspot)(id|eui|name)?$`),
	direction:   regexp.MustCompile(`^(dl/?ul|ul/?dl|dir|direction|phychannel)$`),
	servingCell: regexp.MustCompile(`^(cell|pci|cc|componentcarrier|bwp|stream|rat)(id)?$`),
}

// lasting is the name of an identity that is never given to another device, as the index of a UE is.
var lasting = regexp.MustCompile(`(?i)imsi|imei|supi|eui|device|mac`)

func classOfName(name string) linkClass {
	name = loose(strings.ToLower(name))
	// DevAddr fits identity too.
	for _, class := range [...]linkClass{label, identity, alias, gateway, direction, servingCell} {
		if linkNames[class].MatchString(name) {
			return class
		}
	}
	return noLink
}

func (h *header) linkClass(column int) linkClass {
	// An id is that of what holds it, as in hotspots.id.
	if path := strings.Split(strings.ToLower(h.names[column]), "."); h.keyed && len(path) > 1 {
		if own := path[len(path)-1]; own == "id" || own == "name" {
			return classOfName(strings.TrimSuffix(path[len(path)-2], "s") + own)
		}
	}
	return classOfName(h.ownName(column))
}

// timeNames go from the least to the most likely.
var timeNames = [...]*regexp.Regexp{
	regexp.MustCompile(`time|date|epoch|^(t|ts|utc|elapsed|seconds|millis)$`),
	regexp.MustCompile(`^(time|timestamp|date|datetime|(received|reported|published|created)at)$`),
}

// notTime marks lengths of time, and a gateway's own counter.
var notTime = regexp.MustCompile(`air|out$|zone|timeof|update|candidate|rtt|trip|delay|latency|timing|timer`)

// timeRank is 0 for a column that is not named like a time.
func (h *header) timeRank(column int) (rank int) {
	name := bare(h.ownName(column))
	for i, pattern := range timeNames {
		if pattern.MatchString(name) && !notTime.MatchString(name) {
			rank = i + 1
		}
	}
	return rank
}
