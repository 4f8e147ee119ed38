package phy

import (
	"fmt"
	"math"
	"strings"
)

// BuiltinTables returns the names that BuiltinTable knows.
func BuiltinTables() []string {
	return []string{"nr-mcs1", "nr-mcs2", "lte-cqi", "802.11ag", "lora"}
}

// BuiltinTable returns a standard's rates on a channel of the given bandwidth,
// as step curves with margin added to every threshold.
//
// The thresholds are those of an ideal receiver in white noise. Published
// figures for the same rates lie about 3 dB higher, so real radios want a margin.
func BuiltinTable(name string, bandwidth Hertz, margin DB) (Table, error) {
	if !(bandwidth > 0) {
		return nil, fmt.Errorf("table %q needs a bandwidth above 0Hz", name)
	}
	var table Table
	switch name {
	case "nr-mcs1":
		table = cellular("mcs", 0, nrMCS1, bandwidth)
	case "nr-mcs2":
		table = cellular("mcs", 0, nrMCS2, bandwidth)
	case "lte-cqi":
		table = cellular("cqi", 1, lteCQI, bandwidth)
	case "802.11ag":
		table = wifi(bandwidth)
	case "lora":
		table = lora(bandwidth)
	default:
		return nil, fmt.Errorf("no built-in table is named %q: use one of %s", name, strings.Join(BuiltinTables(), ", "))
	}
	for i := range table {
		table[i].SNR += margin
	}
	return table, nil
}

// scheme is a row of a 3GPP table. Its SNR is that of 10% block errors on
// 500-bit code blocks, interpolated from the PDSCH curves of NVIDIA's Sionna
// (Apache-2.0), and extrapolated for the lowest rows and table 2's last.
type scheme struct {
	bitsPerSymbol float64
	codeRate1024  float64
	snr           DB
}

// TS 38.214, table 5.1.3.1-1.
var nrMCS1 = []scheme{
	{2, 120, -6.1}, {2, 157, -4.8}, {2, 193, -3.8}, {2, 251, -2.4}, {2, 308, -1.5},
	{2, 379, -0.3}, {2, 449, 0.8}, {2, 526, 1.7}, {2, 602, 2.7}, {2, 679, 3.5},
	{4, 340, 3.7}, {4, 378, 4.5}, {4, 434, 5.4}, {4, 490, 6.4}, {4, 553, 7.3},
	{4, 616, 8.3}, {4, 658, 9.0}, {6, 438, 9.4}, {6, 466, 10.0}, {6, 517, 10.9},
	{6, 567, 12.1}, {6, 616, 13.0}, {6, 666, 14.0}, {6, 719, 14.9}, {6, 772, 15.9},
	{6, 822, 16.8}, {6, 873, 17.9}, {6, 910, 18.8}, {6, 948, 19.7},
}

// TS 38.214, table 5.1.3.1-2.
var nrMCS2 = []scheme{
	{2, 120, -6.1}, {2, 193, -3.8}, {2, 308, -1.4}, {2, 449, 0.7}, {2, 602, 2.6},
	{4, 378, 4.4}, {4, 434, 5.4}, {4, 490, 6.3}, {4, 553, 7.3}, {4, 616, 8.3},
	{4, 658, 9.0}, {6, 466, 10.0}, {6, 517, 11.0}, {6, 567, 12.0}, {6, 616, 13.0},
	{6, 666, 13.9}, {6, 719, 15.0}, {6, 772, 15.9}, {6, 822, 16.9}, {6, 873, 17.9},
	{8, 682.5, 19.0}, {8, 711, 19.4}, {8, 754, 20.5}, {8, 797, 21.4}, {8, 841, 22.3},
	{8, 885, 23.5}, {8, 916.5, 24.5}, {8, 948, 25.4},
}

// TS 36.213, table 7.2.3-1.
var lteCQI = []scheme{
	{2, 78, -8.1}, {2, 120, -6.1}, {2, 193, -3.8}, {2, 308, -1.5}, {2, 449, 0.8},
	{2, 602, 2.7}, {4, 378, 4.5}, {4, 490, 6.4}, {4, 616, 8.3}, {6, 466, 10.0},
	{6, 567, 12.1}, {6, 666, 14.0}, {6, 772, 15.9}, {6, 873, 17.9}, {6, 948, 19.7},
}

// cellular counts one symbol a second for each hertz. That is our assumption:
// it leaves out guard bands, cyclic prefix and control overhead.
func cellular(prefix string, first int, schemes []scheme, bandwidth Hertz) Table {
	table := make(Table, len(schemes))
	for i, s := range schemes {
		table[i] = Rate{
			Name: fmt.Sprint(prefix, first+i),
			Rate: BitRate(s.bitsPerSymbol * s.codeRate1024 / 1024 * float64(bandwidth)),
			SNR:  s.snr,
		}
	}
	return table
}

// wifi has the SNRs of 10% loss on 1458-byte frames, interpolated from ns-3's
// table-based error model. That model lacks BPSK 3/4, which we put 3 dB under
// QPSK 3/4, the distance between the two modulations at rate 1/2.
func wifi(bandwidth Hertz) Table {
	at20MHz := Mbps * BitRate(bandwidth/(20*MHz))
	return Table{
		{Name: "bpsk-1/2", Rate: 6 * at20MHz, SNR: 0.9},
		{Name: "bpsk-3/4", Rate: 9 * at20MHz, SNR: 3.4},
		{Name: "qpsk-1/2", Rate: 12 * at20MHz, SNR: 3.9},
		{Name: "qpsk-3/4", Rate: 18 * at20MHz, SNR: 6.4},
		{Name: "16qam-1/2", Rate: 24 * at20MHz, SNR: 9.6},
		{Name: "16qam-3/4", Rate: 36 * at20MHz, SNR: 12.7},
		{Name: "64qam-2/3", Rate: 48 * at20MHz, SNR: 17},
		{Name: "64qam-3/4", Rate: 54 * at20MHz, SNR: 18.3},
	}
}

// lora has the demodulator limits of Semtech's SX1276 datasheet, at coding rate 4/5.
func lora(bandwidth Hertz) Table {
	var table Table
	for sf := 12; sf >= 7; sf-- {
		symbolsPerSecond := math.Ldexp(float64(bandwidth), -sf)
		table = append(table, Rate{
			Name: fmt.Sprint("sf", sf),
			Rate: BitRate(float64(sf) * symbolsPerSecond * 4 / 5),
			SNR:  -7.5 - DB(2.5*DB(sf-7)),
		})
	}
	return table
}
