package exchange

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

type message interface {
	Append(to []byte) []byte
	Decode(body []byte) error
}

func blank(kind Kind) message {
	return map[Kind]message{
		KindBurst: new(Burst), KindRecall: new(Recall), KindSent: new(Sent), KindHeard: new(Heard), KindListened: new(Listened), KindCounts: new(Counts),
	}[kind]
}

var examples = []message{
	&Burst{Ticket: 7, Grant: device.Grant{Slot: 1 << 40, From: 1, To: 255, Rate: 3, Power: -3.5, Start: 1e15, End: 2e15}, Frames: [][]byte{{1, 2}, {}, {3}}},
	&Recall{Through: 9}, &Sent{Ticket: 8, Airtime: 9e6}, &Listened{Through: 5, Whole: true}, &Counts{1, 2, 3, 4, 5, 6},
	&Heard{device.Frame{From: 2, Slot: 65535, Index: 63, SNR: 12.25, Payload: []byte("ping")}},
	&Heard{device.Frame{SNR: 1}}, &Heard{device.Frame{Payload: []byte{}}},
}

func TestMessagesSurviveTheTrip(t *testing.T) {
	for _, want := range examples {
		kind, body, err := NewReader(bytes.NewReader(want.Append(nil))).Next()
		testkit.OK(t, err)
		got := blank(kind)
		if err := got.Decode(body); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v came back as %+v, %v", want, got, err)
		}
		buffer := make([]byte, 0, UsualSize)
		if n := testkit.Allocations(func() { _ = got.Decode(want.Append(buffer)[headerSize:]) }); n > 0 {
			t.Errorf("%T allocates %v times", want, n)
		}
	}
}

func TestAnotherBuildIsRefusedWithTheCure(t *testing.T) {
	greet := func(greeting []byte) error { return NewReader(bytes.NewReader(greeting)).Greeting() }
	testkit.OK(t, greet(AppendGreeting(nil)))
	for place, words := range map[int]string{0: "no greeting", len(magic): "and the other 3", len(magic) + 2: "rates differ"} {
		greeting := AppendGreeting(nil)
		greeting[place] += 2
		testkit.Mentions(t, greet(greeting), words, "the same release")
	}
}

func TestAHugeMessageIsRefusedUnread(t *testing.T) {
	if _, _, err := NewReader(bytes.NewReader(appendHeader(nil, KindHeard, MaxBody+1))).Next(); !errors.Is(err, ErrMalformed) {
		t.Error(err)
	}
	if device.MaxFrames*(modem.MaxPayload+wordSize)+UsualSize > MaxBody {
		t.Error("the longest burst does not fit a message")
	}
}

func TestALongListOfRangesIsCut(t *testing.T) {
	ranges := []Range{{1e6, 2e6}}
	for rate := 3e6; rate <= 20e6; rate += 1e6 {
		ranges = append(ranges, Range{rate, rate})
	}
	if got := Spell[phy.Hertz](ranges...); got != "1MHz to 2MHz, 3MHz, 4MHz, 5MHz, 6MHz, ..., 20MHz" {
		t.Error(got)
	}
}

// Whatever is accepted has just one spelling, so nothing in it was passed over.
func FuzzMessages(f *testing.F) {
	for _, example := range examples {
		f.Add(example.Append(nil))
	}
	f.Add(AppendGreeting(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if NewReader(bytes.NewReader(data)).Greeting() == nil && !bytes.HasPrefix(data, AppendGreeting(nil)) {
			t.Error("a wrong greeting passed")
		}
		kind, body, err := NewReader(bytes.NewReader(data)).Next()
		if m := blank(kind); err == nil && m != nil && m.Decode(body) == nil && !bytes.Equal(m.Append(nil), data[:headerSize+len(body)]) {
			t.Errorf("%x was read as %+v", data, m)
		}
	})
}
