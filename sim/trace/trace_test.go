package trace

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"hilctl/internal/testkit"
	"hilctl/phy"
)

func readText(text, column string, o Options) (*Log, error) {
	logs, err := read(strings.NewReader(text), []string{column}, o)
	if err != nil {
		return nil, err
	}
	return logs[0], nil
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	testkit.Must(w.Write([]byte(text)))
	_ = w.Close() // it writes to memory
	return out.String()
}

const clean = "Time,Café,SNR\n2024-01-23 10:00:00,x,1.5\n2024-01-23 10:00:01,x,-2\n2024-01-23 10:00:02,x,\n2024-01-23 10:00:03,x,20.25\n"

func TestUntidyLogsReadAsTheCleanOne(t *testing.T) {
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean": clean, "tabs": with(",", "\t"), "pipes": with(",", "|"), "decimal commas": with(",", ";", ".", ","),
		"spaces": with("23 ", "23T", "x,\n", "x -\n", ",", "   "), "quotes": with(",x,", `,"a, ""b""",`), "CR": with("\n", "\r"),
		"BOM and CRLF": "\ufeff" + with("\n", "\r\n"), "gzip": zipped(clean), "Windows-1252": testkit.Must(charmap.Windows1252.NewEncoder().String(clean)),
		"UTF-16":  testkit.Must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"title":   "Drive test, SNR log\n\n" + with("-2\n", "-2\n# paused\n\nTime,Café,SNR\n") + "Total,4,19.75\n",
		"cut":     clean + "2024-01-23 10:0",
		"units":   with("SNR", "snr [dB]", "1.5", "1.5 dB", "-2\n", "−2dB\n", "x,\n", "x,N/A\n"),
		"numbers": with("1.5", "+15e-1", "x,\n", "x,#DIV/0!\n"), "G-NetTrack": with("2024-01-23 10:00:", "2024.01.23_10.00.", "x,\n", "x,-\n"),
		"Unix ms":      with("2024-01-23 10:00:00", "1706004000000", "2024-01-23 10:00:01", "1706004001000", "2024-01-23 10:00:02", "1706004002000", "2024-01-23 10:00:03", "1706004003000"),
		"newest first": "Time;SNR\n23/01/2024 10:00:03;20,25\n23/01/2024 10:00:02;\n23/01/2024 10:00:01;-2\n23/01/2024 10:00:00;1,5\n",
	} {
		if l, err := readText(text, "SNR", Options{Time: "time"}); err != nil || fmt.Sprint(l.Values, l.Times) != "[1.5 -2 NaN 20.25] [0s 1s 2s 3s]" {
			t.Errorf("%s: %+v, %v", name, l, err)
		}
	}
}

func TestLogsOfOtherTools(t *testing.T) {
	for _, c := range []struct {
		text, column string
		options      Options
		want         string
	}{
		{"Timestamp,IMSI,,ul_n_samples,ul_sinr\n1694135990640,101,,3,21.5\n1694135990890,101,,0,0\n", "ul_sinr", Options{}, "[21.5 NaN]"},
		{"\r\n9\r\n12\r\n\r\n7", "", Options{Values: "cqi"}, "[9 12 7]"},
		{" 9,12,\n 8,11,\n", "2", Options{Values: "cqi"}, "[12 11]"},
		{"Gateway;SNR\nnorth;-4,8\nsouth;3\nnorth;-5\n", "SNR", Options{Where: map[string]string{"gateway": "north"}}, "[-4.8 -5]"},
		{"SNR\n3\n2147483647.0\n0\n4\n", "", Options{Missing: []string{"0"}}, "[3 NaN NaN 4]"},
	} {
		if l, err := readText(c.text, c.column, c.options); err != nil || fmt.Sprint(l.Values) != c.want {
			t.Errorf("%q: %+v, %v", c.text, l, err)
		}
	}
}

func TestWhatIsAmbiguousNamesItsCure(t *testing.T) {
	for _, c := range [][4]string{
		{"9,12\n8,11\n", "1", "", "separator"}, {" 9,12,\n 8,11,\n", "", "", "from 1 to 2"}, {"9\n12\n", "", "", "set values"},
		{"RSSI\n-90\n", "RSSI", "", "noise_floor"}, {"SNR\n-\n-\n", "SNR", "", "no measurement"}, {"SNR,snr\n1,2\n", "Snr", "", "all fit"},
		{"t,SNR\n01/02/2024 10:00,1\n02/02/2024 10:00,2\n", "SNR", "t", "date_order"}, {"t,SNR\n5,1\n6,2\n", "SNR", "t", "time_unit"},
		{"SNR\n1\nabout 2\n3\n", "SNR", "", "about 2"}, {"a,SNR\nx,1\ny,2,5\nz,3\n", "SNR", "", "3 cells"}, {zipped(clean)[:50], "SNR", "", "cut short"},
	} {
		l, err := readText(c[0], c[1], Options{Time: c[2]})
		if err == nil {
			_, err = l.Channel()
		}
		testkit.Mentions(t, err, c[3])
	}
}

func play(l *Log, slots int) (snrs []phy.DB) {
	next := testkit.Must(testkit.Must(l.Channel()).Start(time.Second, rand.New(rand.NewPCG(1, 1))))
	for range slots {
		snrs = append(snrs, max(next(), -99))
	}
	return snrs
}

func TestResamplingAndTheRulesForGaps(t *testing.T) {
	const text = "time (s),SNR\n0,1\n1,2\n2,3\n7,4\n8,5\n"
	for want, o := range map[string]Options{
		"1 2 3 4 5 1 2 3 4 5":         {},
		"1 1 2 2 3 3 4 4 5 5":         {Period: 2 * time.Second},
		"1 2 3 3 3 3 3 4 5 1":         {Time: "time", MaxGap: 2 * time.Second, Gaps: "hold"},
		"1 2 3 -99 -99 -99 -99 4 5 1": {Time: "time", MaxGap: 2 * time.Second, Gaps: "outage"},
		"1 2 3 4 5 1 2 3 4 5 ":        {Time: "time", MaxGap: 2 * time.Second},
	} {
		if got := strings.NewReplacer("dB", "", "[", "", "]", "").Replace(fmt.Sprint(play(testkit.Must(readText(text, "SNR", o)), 10))); got != strings.TrimSpace(want) {
			t.Errorf("%+v plays %s, want %s", o, got, want)
		}
	}
}

func TestCQIAndRSSIBecomeSNR(t *testing.T) {
	table := testkit.Must(phy.BuiltinTable("lte-cqi", phy.MHz, 0))
	snrs := play(testkit.Must(readText("CQI\n7\n7.5\n0\n", "CQI", Options{})), 3)
	testkit.Near(t, "CQI 7", snrs[0], table[6].SNR, 1e-6)
	if testkit.Near(t, "CQI 7.5", snrs[1], (table[6].SNR+table[7].SNR)/2, 1e-6); snrs[2] >= table[0].SNR {
		t.Error("CQI 0 is out of range, and plays as", snrs[2])
	}
	testkit.Near(t, "the RSSI", play(testkit.Must(readText("RSSI\n-100\n", "RSSI", Options{NoiseFloor: new(phy.DBm(-117))})), 1)[0], 17, 1e-9)
}

func TestLimits(t *testing.T) {
	for words, text := range map[string]string{
		"longer than": strings.Repeat("1", 2<<20), "columns": "SNR" + strings.Repeat(",x", 16_384) + "\n1" + strings.Repeat(",1", 16_384),
		"expands": zipped("SNR\n1\n" + strings.Repeat("#"+strings.Repeat("x", 1000)+"\n", 20_000)), "not a text": "\x00\x01\x02\x03\xff\xd8\x00\x00\x10",
	} {
		_, err := readText(text, "SNR", Options{})
		testkit.Mentions(t, err, words)
	}
}

func BenchmarkTenMillionRows(b *testing.B) {
	took := func(rows int) float64 {
		var text strings.Builder
		text.WriteString("time_ms,cell,rsrp,SNR,note\n")
		for i := range rows {
			fmt.Fprintf(&text, "%d,12,-%d,%d.%d,ok\n", i, 80+i%30, i%25, i%10)
		}
		began := time.Now()
		testkit.Must(readText(text.String(), "SNR", Options{Time: "time_ms"}))
		return time.Since(began).Seconds()
	}
	for b.Loop() {
		small, large := min(took(1e6), took(1e6)), took(1e7)
		b.ReportMetric(large, "s/10M-rows")
		b.ReportMetric(large/small, "10M/1M")
	}
}
