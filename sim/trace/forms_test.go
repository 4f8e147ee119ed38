package trace

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"hilctl/internal/testkit"
)

// The files of testdata were written by NumPy and by openpyxl.
func fixture(name string) string { return string(testkit.Must(os.ReadFile("testdata/" + name))) }

func notesOf(l *Log) string {
	return strings.Join(l.Warnings, "\n") + "\n" + strings.Join(l.Notes, "\n")
}

type reading struct {
	name, text, column string
	options            Options
	// want is the values, and the times if there are any.
	want, note string
}

func check(t *testing.T, readings []reading) {
	t.Helper()
	for _, r := range readings {
		t.Run(r.name, func(t *testing.T) {
			l, err := readText(r.text, r.column, r.options)
			testkit.OK(t, err)
			got := fmt.Sprintf("%.4g", l.Values)
			if l.Times != nil {
				got += fmt.Sprint(" ", l.Times)
			}
			if testkit.Contains(t, notesOf(l), r.note); got != r.want {
				t.Errorf("it reads as %s, want %s\n%s", got, r.want, notesOf(l))
			}
		})
	}
}

func where(column, cell string) map[string]string { return map[string]string{column: cell} }

const chirpStack = `{"time":"2024-01-23T10:00:00Z","deviceInfo":{"devEui":"01"},"rxInfo":[{"gatewayId":"b","snr":9},{"snr":1.5,"gatewayId":"a"}]}
{"time":"2024-01-23T10:00:05Z","deviceInfo":{"devEui":"01"},"batteryLevel":90}
{"rxInfo":[{"snr":7},{"gatewayId":"a","snr":-2}],"time":"2024-01-23T10:00:10Z","deviceInfo":{"devEui":"01"}}
`

func TestJSON(t *testing.T) {
	const both = "[1.5 -2] [0s 10s]"
	gatewayA := Options{Time: "time", Where: where("gatewayId", "a")}
	lines := strings.Split(strings.TrimSpace(chirpStack), "\n")
	things := func(second int, snr float64) string {
		return fmt.Sprintf(`{"result":{"received_at":"2024-01-23T10:00:%02dZ","uplink_message":{"received_at":"2020-01-01T00:00:00Z",`+
			`"rx_metadata":[{"gateway_ids":{"gateway_id":"a"},"snr":%g,"timestamp":7}]}}}`, second, snr)
	}
	check(t, []reading{
		{"lines", chirpStack, "snr", gatewayA, both, "ChirpStack"},
		{"gzip", zipped(chirpStack), "", gatewayA, both, ""},
		{"dotted paths", chirpStack, "rxInfo[].snr", Options{Time: ".time", Where: where("rxInfo.gatewayId", "a")}, both, ""},
		{"an array on one line", "\ufeff[" + strings.Join(lines, ",") + "]", "snr", gatewayA, both, ""},
		{"an array in an object", `{"count":3,"items":[` + strings.Join(lines, ",") + "]}", "snr", gatewayA, both, ""},
		{"indented", strings.NewReplacer("{", "{\n  ", "}", "\n}", ",", ",\r\n  ").Replace(chirpStack), "snr", gatewayA, both, ""},
		{"run together", strings.Join(lines, ""), "snr", gatewayA, both, ""},
		{"after topics", "application/1/up " + strings.Join(lines, "\napplication/1/up "), "snr", gatewayA, both, ""},
		{"after a banner", "Connected.\n" + chirpStack, "snr", gatewayA, both, ""},
		{"printed by Python", strings.NewReplacer(`"`, "'", "90", "None").Replace(chirpStack), "snr", gatewayA, both, ""},
		{"cut at the end", chirpStack + lines[0][:120], "snr", gatewayA, both, "cut short on line 4"},
		{"cut in the middle", lines[0] + "\n" + `{"time":` + "\n" + lines[2] + "\nRestarting\n", "snr", gatewayA, both, "starts on line 2"},
		{"a row with no time", chirpStack + `{"rxInfo":[{"gatewayId":"a","snr":4}]}`, "snr", gatewayA, both, "1 rows have no time"},
		{"The Things Stack", things(0, 1.5) + "\n" + things(10, -2), "snr", Options{Time: "received_at", Where: where("gateway_id", "a")}, both, "Things Stack"},
		{"Helium", `{"name":"probe","reported_at":1706004000000,"hotspots":[{"name":"x","snr":1.5},{"name":"y","snr":0.5}]}
{"name":"probe","reported_at":1706004010000,"hotspots":[{"name":"y","snr":1},{"name":"x","snr":-2}]}`, "snr", Options{Time: "reported_at"}, both, `hotspots.name is "x" and "y"`},
		{"srsRAN Project", `{"timestamp":1706004000.0,"ue_list":[{"ue_container":{"rnti":17921,"pusch_snr_db":1.5,"pucch_snr_db":5,"ul_nof_ok":3}}]}
{"timestamp":1706004001.0,"ue_list":[{"ue_container":{"rnti":17921,"pusch_snr_db":-99.900001525878906,"pucch_snr_db":5,"ul_nof_ok":0}}]}
{"timestamp":1706004002.0,"ue_list":[{"ue_container":{"rnti":17921,"pusch_snr_db":0.0,"pucch_snr_db":5,"ul_nof_ok":0}}]}
{"timestamp":1706004003.0,"ue_list":[{"ue_container":{"rnti":17921,"pusch_snr_db":NaN,"pucch_snr_db":5,"ul_nof_ok":0}}]}`,
			"", Options{Time: "timestamp"}, "[1.5 NaN NaN NaN] [0s 1s 2s 3s]", "srsRAN Project"},
		{"columns", `{"t_s":[0,10],"snr":[1.5,-2],"site":"x"}`, "snr", Options{Time: "t_s"}, both, ""},
		{"columns of pandas", `{"t_s":{"0":0,"1":10},"snr":{"0":1.5,"1":-2}}`, "snr", Options{Time: "t_s"}, both, ""},
		{"rows", `[[0,1.5],[10,-2]]`, "2", Options{Time: "1", TimeUnit: "s"}, both, ""},
		{"numbers", `[1.5, -2, null]`, "", Options{}, "[1.5 -2 NaN]", ""},
		{"a value for each antenna", "{\"snr\":[9,1.5]}\n{\"snr\":[8,-2]}", "snr.1", Options{}, "[1.5 -2]", ""},
		{"escapes and text", `{"gw":"caf\u00e9 \"1\"","snr":"1.5 dB"}{"gw":"x","snr":3}`, "snr", Options{Where: where("gw", `café "1"`)}, "[1.5]", ""},
	})
}

const srsRANHeader = "          |------DL------|------UL------\n pci rnti | cqi  brate | pusch  rsrp\n"

func TestConsoles(t *testing.T) {
	second := Options{Time: "time"}
	row := func(snr string) string { return "   1 4601 |  15    63M |  " + snr + "   ovl\n" }
	rows := strings.Repeat(row("33.6"), 4)
	preamble := strings.Repeat("[INFO] [B200] Asking for clock rate 23.04 MHz...\nActually got it\n", 400)
	check(t, []reading{
		{"colours and a long start", preamble + "\x1b[0m\x1b[1;32mUE 1a2b: ulsch_rounds 1/0, BLER 0.1 MCS (0) 9  SNR \x1b[31m1.5\x1b[0m dB\nUE 1a2b: ulsch_rounds 2/0, SNR -3.-5 dB\n", "SNR", Options{}, "[1.5 -3.5]", "OpenAirInterface"},
		{"a control channel's SNR", strings.Repeat("UE beef: dlsch_rounds 1/0, pucch0_DTX 1 (SNR 20.0+1.5) RSSI -60.0\nUE beef: ulsch_rounds 5/1, NPRB 5 SNR 15.0 (+0.5) RSSI -70.0\n", 2),
			"SNR", Options{Where: where("UE", "beef")}, "[15 15]", "phy_channel"},
		{"two names for one UE", "UE RNTI dfc6 CU-UE-ID 1 in-sync, average RSRP -80 (16 meas)\nUE RNTI 0001 CU-UE-ID 2 in-sync, average RSRP -90 (16 meas)\n", "RSRP", Options{Where: where("UE", "dfc6")}, "[-80]", ""},
		{"a setting of the same name", "Using SNR 20 for the target\nUE 12: SNR 1.5\nUE 12: SNR -2\n", "SNR", Options{}, "[1.5 -2]", "several links"},
		{"two on a line", "UE 1: PUCCH SNR 9 dB, PUSCH SNR 1.5 dB\n", "pusch.snr", Options{}, "[1.5]", ""},
		{"assignments", "2024-01-23T10:00:00.000 [PHY] [I] PUSCH: rnti=0x4601 snr=+1.5dB t=9us\n2024-01-23T10:00:00.500 [PHY] [I] PUSCH: rnti=0x4601 snr=-2.0dB t=8us\n",
			"snr", Options{Time: "time", Where: where("rnti", "4601")}, "[1.5 -2] [0s 500ms]", ""},
		{"a serial monitor", "10:00:00.000 -> [SX1262] Received!\n10:00:00.000 -> [SX1262] SNR:\t\t1,5 dB\n10:00:02.000 -> [SX1262] SNR:\t\tn/a\n", "", second, "[1.5 NaN] [0s 2s]", ""},
		{"the time of an earlier line", "100.000 [MAC] Frame 0\nUE 1 SNR 1.5\n101.280 [MAC] Frame 128\nUE 1 SNR -2\n", "SNR", second, "[1.5 -2] [0s 1.28s]", ""},
		{"commas and units", "8s Hello,RSSI,-44dBm,SNR,9dB,Length,23\n9s Hello,RSSI,-44dBm,SNR,-2dB,Length,23\n", "", Options{}, "[9 -2]", ""},
		{"a stamp after the level", "DEBUG | 10:00:00 17 Lora RX (fr=0x1 rxSNR=1.5)\nINFO  | 10:00:30 47 Lora RX (fr=0x1 rxSNR=-2)\n", "", second, "[1.5 -2] [0s 30s]", ""},
		{"the usual one of two", "UE RNTI 1 PCMAX 20 dBm, average SINR 9 (8 meas)\nUE 1: ulsch_rounds 1/0 SNR 1.5 dB\n", "", Options{}, "[1.5]", ""},
		{"an indented block", "Station 0a:01 (on wlan0)\n\tsignal: -50 dBm\nStation 0a:02 (on wlan0)\n\tsignal: -70 dBm\n", "signal", Options{Where: where("Station", "0a:02")}, "[-70]", ""},
		{"status lines", srsRANHeader + rows + "Late: 2; Underflow: 0; Overflow: 1; x\ntx_gain 0 10\n\n" + srsRANHeader + row(" n/a") + "Stopping...\n", "", Options{}, "[33.6 33.6 33.6 33.6 NaN]", "4 in all"},
		{"a row printed over", srsRANHeader + rows + "   1 4601 |  15    63M |  12\n" + row("1.5"), "pusch", Options{}, "[33.6 33.6 33.6 33.6 1.5]", "line 7"},
		{"a table that starts late", preamble + srsRANHeader + rows, "pusch", Options{}, "[33.6 33.6 33.6 33.6]", "srsRAN"},
		{"a header that gains columns", "rat pci rsrp | mcs snr brate\n nr 1 -70 | 26 1.5 16k\n nr 1 -70 | 26 3 16k\nrat pci rsrp | pci rsrp | mcs snr brate\n nr 1 -70 | 2 -90 | 26 -2 16k\n", "snr", Options{}, "[1.5 3 -2]", ""},
	})
}

func TestALastCellThatSlipped(t *testing.T) {
	const head, first, rest = "time,from,elevation,rx snr,payload,rx rssi\n", `09:00:00,512,35,1.5,"seq 1"`, "\n-100,09:01:00,512,36,-2,\"seq 2\"\n-101,09:02:00,512,37,3,\"seq 3\"\n"
	timed := Options{Time: "time"}
	check(t, []reading{
		{"as written", head + first + rest + "-102,", "rx snr", timed, "[1.5 -2 3] [0s 1m0s 2m0s]", "put back"},
		{"the cell itself", head + first + rest + "-102,", "rx rssi", Options{}, "[-100 -101 -102]", ""},
		{"filled in", head + first + ",-" + rest, "rx snr", Options{}, "[1.5 -2 3]", "put back"},
		{"without its first row", head + rest, "rx snr", Options{}, "[-2 3]", "put back"},
		{"mended by an update", head + first + rest + "-102,09:03:00,512,37,4,\"seq 4\",-103\n09:04:00,512,37,5,\"seq 5\",-104\n", "rx rssi", Options{}, "[-100 -101 -102 -103 -104]", ""},
		{"numbers alone", "count,frequency,snr,rssi\n1,868100000,1.5\n-100,2,868100000,-2\n-101,3,868100000,3\n-102\n", "snr", Options{}, "[1.5 -2 3]", "put back"},
	})
}

func TestBinaryForms(t *testing.T) {
	const values, timed = "[1.5 -2 NaN 20.25]", "[1.5 -2 NaN 20.25] [0s 250ms 500ms 750ms]"
	check(t, []reading{
		{"rows", fixture("rows.npy"), "1", Options{}, values, ""},
		{"Fortran's order, big-endian", fixture("fortran.npy"), "1", Options{Time: "2", TimeUnit: "s"}, values + " [0s 1s 2s 3s]", ""},
		{"a row for each link", fixture("turned.npy"), "1", Options{}, values, "2 rows of 4"},
		{"the same in Fortran's order", fixture("turned-fortran.npy"), "2", Options{}, "[10 11 12 13]", ""},
		{"a workbook", fixture("drive.xlsx"), "SNR", Options{Time: "Time"}, timed, `"Data"`},
		{"its times of day", fixture("drive.xlsx"), "", Options{Time: "Clock", Sheet: "data"}, timed, ""},
	})
}

func TestWhatCannotBeReadSaysWhy(t *testing.T) {
	for words, r := range map[string]reading{
		"scipy.io.loadmat":                                  {text: "MATLAB 5.0 MAT-file\x00\x01IM"},
		"pandas.read_parquet":                               {text: "PAR1\x15\x04\x15\x00"},
		"numpy.log10(abs(h))":                               {text: fixture("complex.npy")},
		"pandas.DataFrame":                                  {text: fixture("records.npy")},
		"shape is [2 2 2]":                                  {text: fixture("cube.npy")},
		"NumPy archive":                                     {text: fixture("archive.npz")},
		"cut short: save":                                   {text: fixture("rows.npy")[:150], column: "1"},
		"damaged workbook":                                  {text: fixture("drive.xlsx")[:2000]},
		`one of ["About" "Data"]`:                           {text: fixture("drive.xlsx"), options: Options{Sheet: "Log"}},
		"no .xlsx workbook":                                 {text: clean, options: Options{Sheet: "Log"}},
		`for rxInfo.gatewayId they have "b" "a"`:            {text: chirpStack, options: Options{Where: where("gatewayId", "c")}},
		`"a.snr", "b.snr" all fit "snr"`:                    {text: `{"a":{"snr":1},"b":{"snr":2}}`, column: "snr"},
		`use one of "time", "deviceInfo.devEui"`:            {text: chirpStack, column: "loRaSNR"},
		`"good" in column snr`:                              {text: `{"snr":"good"}`},
		"not JSON here":                                     {text: "[\n{\"snr\":1},\n{\"snr\" 2}\n]"},
		"before any record is whole":                        {text: `{"items":[{"snr":1},{"snr":2`},
		`"snr" (number 1), "snr" (number 2)`:                {text: "snr,snr\n1,2\n", column: "snr"},
		`there is no column "SINR": use one of "UE", "SNR"`: {text: "UE 1 SNR 1.5\nstarted\nUE 1 SNR 2 dB\n", column: "SINR"},
	} {
		_, err := readText(r.text, r.column, r.options)
		testkit.Mentions(t, err, words)
	}
}

func numpyHeader(shape string) string {
	about := "{'descr': '<f8', 'fortran_order': False, 'shape': (" + shape + "), }\n"
	return numpyMark + "\x01\x00" + string([]byte{byte(len(about)), 0}) + about
}

// workbookWith is the fixture with other rows in its first sheet.
func workbookWith(rows string) string {
	var out bytes.Buffer
	from, to := strings.NewReader(fixture("drive.xlsx")), zip.NewWriter(&out)
	for _, part := range testkit.Must(zip.NewReader(from, from.Size())).File {
		if part.Name == "xl/worksheets/sheet1.xml" {
			testkit.Must(testkit.Must(to.Create(part.Name)).Write([]byte("<worksheet><sheetData>" + rows + "</sheetData></worksheet>")))
		} else if err := to.Copy(part); err != nil {
			panic(err)
		}
	}
	_ = to.Close() // it writes to memory
	return out.String()
}

func TestEveryFormIsRefusedPastItsLimitsInLittleMemory(t *testing.T) {
	testkit.Long(t)
	var keys, names strings.Builder
	for i := range 3 * MaxColumns {
		fmt.Fprintf(&keys, `{"k%d":1}`, i)
		fmt.Fprintf(&names, "snr=1 k%d=1\n", i)
	}
	for _, c := range [][2]string{
		{"nested more than", strings.Repeat(`{"a":[`, 1<<20)},
		{"longer than 1 MiB", `{"snr":"` + strings.Repeat("x", 8<<20)},
		{"more than 16384 columns", keys.String()},
		{"more than 16384 columns", names.String()},
		{"expands", zipped(`{"snr":1,"pad":[` + strings.Repeat(" ", 40<<20))},
		{"expands", zipped("UE 1 SNR 3\n" + strings.Repeat(strings.Repeat(".", 1000)+"\n", 40_000))},
		{"more than 30000000 rows", numpyHeader("4000000000,")},
		{"more than 16384 columns", numpyHeader("20000, 20000")},
		{"cut short", numpyHeader("29000000,")},
		{"damaged NumPy", numpyMark + "\x02\x00\xff\xff\xff\xff{}"},
		{"damaged workbook", workbookWith(`<row><c t="s"><v>-1</v></c></row>`)},
		{"damaged workbook", workbookWith(`<row><c><v>1</v></c></row><row><c>`)},
		{"expands", workbookWith(strings.Repeat("<row/>", 8<<20))},
		{"longer than 1 MiB", workbookWith("<row><c><v>" + strings.Repeat("1", 8<<20) + "</v></c></row>")},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readText(c[1], "", Options{})
		runtime.ReadMemStats(&after)
		if testkit.Mentions(t, err, c[0]); after.TotalAlloc-before.TotalAlloc > 100<<20 {
			t.Errorf("%v took %d MiB", err, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
}

// BenchmarkTenTimesTheRows sets the time for a log of each form against that for a tenth of it.
func BenchmarkTenTimesTheRows(b *testing.B) {
	repeated := func(rows int, row func(i int) string) string {
		var text strings.Builder
		for i := range rows {
			text.WriteString(row(i))
		}
		return text.String()
	}
	record := func(i int) string {
		return fmt.Sprintf(`{"time":%d,"rxInfo":[{"gatewayId":"g%d","rssi":-110,"snr":%d.5}]}`, 1706004000+i, i%3, i%9-4)
	}
	for form, write := range map[string]func(rows int) string{
		"JSONLines": func(rows int) string { return repeated(rows, func(i int) string { return record(i) + "\n" }) },
		"OneObject": func(rows int) string {
			return `{"items":[` + repeated(rows, func(i int) string { return record(i) + "," }) + "{}]}"
		},
		"Console": func(rows int) string {
			return repeated(rows, func(i int) string {
				return fmt.Sprintf("\x1b[0mUE %04x: ulsch_rounds %d/0, NPRB 5  SNR %d.5 dB\n", i%3, i, i%9-4)
			})
		},
		"ConsoleTable": func(rows int) string {
			return srsRANHeader + repeated(rows, func(i int) string { return fmt.Sprintf("   1 460%d |  15    63M |  %d.5  -26.7\n", i%3, i%9-4) })
		},
		"NumPy": func(rows int) string {
			return numpyHeader(fmt.Sprint(rows, ",")) + strings.Repeat("\x00\x00\x00\x00\x00\x00\x04\xc0", rows)
		},
		"Workbook": func(rows int) string {
			return workbookWith(repeated(rows, func(i int) string { return fmt.Sprintf(`<row r="%d"><c><v>%d.5</v></c></row>`, i+1, i%9-4) }))
		},
	} {
		b.Run(form, func(b *testing.B) {
			const rows = 50_000
			took := func(text string) float64 {
				began := time.Now()
				testkit.Must(readText(text, "", Options{}))
				return time.Since(began).Seconds()
			}
			small, large := write(rows), write(10*rows)
			for b.Loop() {
				short, long := min(took(small), took(small)), took(large)
				b.ReportMetric(long/short, "10x/1x")
				b.ReportMetric(10*rows/long, "rows/s")
			}
		})
	}
}
