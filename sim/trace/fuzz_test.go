package trace

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

// survives reads a text and surveys it. Whatever is accepted must be playable.
func survives(t *testing.T, text, column, times string) {
	if found, err := survey(strings.NewReader(text), nil, Options{}); err == nil && (len(found.Series) == 0 || found.Format == nil) {
		t.Fatal("a survey found nothing, and no error")
	}
	l, err := readText(text, column, Options{Time: times})
	if err != nil {
		return
	}
	s, timing := l.Statistics(), l.Timing()
	if s.Samples < 1 || s.Samples+s.Missing != len(l.Values) || !(s.Min <= s.Max) || math.IsInf(s.Mean, 0) || timing.Span < 0 {
		t.Fatalf("%+v, %+v", s, timing)
	}
	if _, err := l.Channel(); err == nil && math.IsNaN(float64(play(l, 3)[2])) {
		t.Error("it plays NaN")
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range []string{clean, zipped(clean), " 9,12,\n", "t;snr\n1/13/24 1:00 PM;1,5\n1/14/24 1:00 PM;\"2\"\n", "t  SNR\nms  dB\n1  2\n2  3",
		"t,a,SNR,rssi\n09:00:00,x,1\n-90,09:00:01,x,2\n-91,", "rnti,SNR\n1,0\n2,3\n1,99.9\n"} {
		f.Add(text, "SNR", "1")
	}
	f.Fuzz(survives)
}

func FuzzConsole(f *testing.F) {
	f.Add("10:00:00 \x1b[0mUE RNTI 1a2b: PUSCH SNR -3.-5 dB (SNR 2+1)\n\tsnr=1,5dB\n", "snr", "time")
	f.Add(srsRANHeader+" 1 4601 | 15 63M | 3.5 ovl\nLate: 1\n pci | pusch rnti | cqi\n 1 | 2 4601 | 3\n", "pusch", "")
	f.Fuzz(survives)
}

func FuzzNumPy(f *testing.F) {
	for _, name := range []string{"rows.npy", "fortran.npy", "turned.npy", "records.npy"} {
		f.Add(fixture(name)[len(numpyMark):])
	}
	f.Fuzz(func(t *testing.T, rest string) { survives(t, numpyMark+rest, "1", "") })
}

// FuzzWorkbook goes past the archive's checksums, to the cells.
func FuzzWorkbook(f *testing.F) {
	f.Add(`<row r="1"><c t="inlineStr"><is><t>snr</t></is></c><c r="C1" t="s"><v>1</v></c></row><row r="3"><c><v>1.5</v></c><c r="C3" s="1"><v>45000.5</v></c></row>`, "3")
	f.Fuzz(func(t *testing.T, rows, times string) { survives(t, workbookWith(rows), "snr", times) })
}

// FuzzJSON also holds the values that are read to those that encoding/json finds.
func FuzzJSON(f *testing.F) {
	for _, text := range []string{chirpStack, `{"a":[{"snr":-1},{"b":[],"snr":-2e0},[{"snr":-3}]],"x":"\u00e9\"}"}`, `{"t":[1,2],"snr":{"0":1,"1":NaN}}`, "[[1,2],[3,4]]", "x {'snr': 1}\n{\"snr\":"} {
		f.Add(text, "snr", "time")
	}
	f.Fuzz(func(t *testing.T, text, column, times string) {
		survives(t, text, column, times)
		var record map[string]any
		if json.Unmarshal([]byte(text), &record) != nil || !utf8.ValidString(text) || !startsAsJSON([]byte(text)) {
			return
		}
		// Written again, it has no key twice.
		again, _ := json.Marshal(map[string]any{"in": record, "": 1})
		var want []float64
		for _, v := range valuesAt(record, "a", "snr") {
			if number, ok := v.(float64); ok && number < 0 && number > -40 {
				want = append(want, number)
			} else {
				return
			}
		}
		if l, err := readText(string(again), "in.a.snr", Options{}); want != nil && strings.Count(string(again), `snr"`) == len(want) && err == nil && len(l.Warnings) == 0 && !slices.Equal(l.Values, want) {
			t.Errorf("%v are read, of %v", l.Values, want)
		}
	})
}

// valuesAt follows keys through any arrays.
func valuesAt(value any, keys ...string) (found []any) {
	if len(keys) == 0 {
		return []any{value}
	}
	switch v := value.(type) {
	case []any:
		for _, item := range v {
			found = append(found, valuesAt(item, keys...)...)
		}
	case map[string]any:
		if inner, ok := v[keys[0]]; ok {
			return valuesAt(inner, keys[1:]...)
		}
	}
	return found
}
