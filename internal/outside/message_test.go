package outside

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"hilctl/internal/testkit"
)

// version1 is the answer of docs/exchange.md: in slot 7, a grant to link 2 on channel 0, at rate 1 and power 4.
const version1 = "28000000" + "66000000" + "0000000000001c40" + "0000000000000040" + "0000000000000000" + "000000000000f03f" + "0000000000001040"

func TestAFrameOfVersion1ReadsWholeAndOnlyThen(t *testing.T) {
	frame, want := testkit.Must(hex.DecodeString(version1)), []float64{7, 2, 0, 1, 4}
	for cut := range frame {
		if _, size, err := parse(frame[:cut]); size != 0 || err != nil {
			t.Errorf("its first %d bytes gave %d, %v", cut, size, err)
		}
	}
	m, size, err := parse(append(frame, 1, 2, 3))
	testkit.OK(t, err)
	if numbers := testkit.Must(m.Numbers(make([]float64, 0, len(want)))); m.Kind != Grants || size != len(frame) || !slices.Equal(numbers, want) {
		t.Errorf("kind %d, %d bytes, %v", m.Kind, size, numbers)
	}
	if _, err := m.Numbers(make([]float64, 0, len(want)-1)); err == nil {
		t.Error("it took more numbers than there was room for")
	}
	if got := AppendFrame(nil, Grants, want); !bytes.Equal(got, frame) {
		t.Errorf("it is written as %x", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(testkit.Must(hex.DecodeString(version1)))
	f.Add([]byte("epoch 1, loss 0.25\n"))
	f.Add([]byte("\xff\xff\xff\xff\x66\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, size, err := parse(data)
		if err != nil || size == 0 {
			return
		}
		if !bytes.Equal(Frame(m.Kind, m.Payload), data[:size]) || len(m.Payload) > mostPayload {
			t.Fatalf("%x reads as %v", data, m)
		}
		if numbers, err := m.Numbers(make([]float64, 0, 8)); err == nil && !bytes.Equal(AppendFrame(nil, m.Kind, numbers), data[:size]) {
			t.Fatalf("%x reads as %v", data, numbers)
		}
	})
}
