package tun

import (
	"net/netip"
	"strings"
	"testing"

	"hilctl/internal/testkit"
)

func prefixes(text string) (all []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		all = append(all, netip.MustParsePrefix(word))
	}
	return all
}

func TestCheckNamesWhatIsWrong(t *testing.T) {
	testkit.OK(t, Config{Name: "fifteen-letters", Namespace: "node_1.a", Addresses: prefixes("192.0.2.1/24 2001:db8::1/64"), MTU: 1280}.Check())
	for words, config := range map[string]Config{
		`"" cannot name an interface`:      {},
		`"air%d" cannot name an interface`: {Name: "air%d"},
		"up to 15":                         {Name: "sixteen-letters-"},
		`"a/../../b" cannot name`:          {Name: "a", Namespace: "a/../../b"},
		`".." cannot name a namespace`:     {Name: "a", Namespace: ".."},
		"cannot also be unnamed":           {Name: "a", Namespace: "a", Unnamed: true},
		"MTU of 67":                        {Name: "a", MTU: 67},
		"MTU of 65536":                     {Name: "a", MTU: 65536},
		"use 1280 or more":                 {Name: "a", MTU: 1279, Addresses: prefixes("2001:db8::1/64")},
		"address invalid":                  {Name: "a", Addresses: []netip.Prefix{{}}},
		"address 127.0.0.2/8":              {Name: "a", Addresses: prefixes("127.0.0.2/8")},
		"address fe80::1/64":               {Name: "a", Addresses: prefixes("fe80::1/64")},
		"address ::ffff:192.0.2.1/120":     {Name: "a", Addresses: prefixes("::ffff:192.0.2.1/120")},
		"default route":                    {Name: "a", Addresses: prefixes("192.0.2.1/0")},
		"192.0.2.1 twice":                  {Name: "a", Addresses: prefixes("192.0.2.1/24 192.0.2.1/25")},
	} {
		testkit.Mentions(t, config.Check(), words)
	}
}
