package testbed

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// Text returns the testbed as YAML that needs no other file to be read, though it may name traces.
func (t *Testbed) Text() []byte { return t.inlined().document() }

func (t *Testbed) inlined() *node {
	if t.rateFile != nil {
		return t.root.node.with("rates", t.rateFile)
	}
	return t.root.node
}

// WithRadios returns Text with the given address for each link and with
// absolute paths, so that it works from any folder.
func (t *Testbed) WithRadios(addresses []string) ([]byte, error) {
	root, err := t.portable()
	if err != nil {
		return nil, err
	}
	for i, address := range addresses {
		if t.Ends[i] == nil {
			root = root.withItem("links", i, "radio", textNode("%s", address))
		}
	}
	return root.document(), nil
}

// portable returns the file's tree with absolute paths.
func (t *Testbed) portable() (*node, error) {
	root := t.inlined()
	for i, link := range t.root.node.get("links").items {
		if s := link.get("sim"); s != nil && s.get("trace") != nil {
			path, err := filepath.Abs(t.resolve(strings.TrimSpace(s.get("trace").text)))
			if err != nil {
				return nil, err
			}
			root = root.withItem("links", i, "sim", s.with("trace", textNode("%s", path)))
		}
	}
	for i, n := range t.Nodes {
		if n.KeyFile != "" {
			path, err := filepath.Abs(n.KeyFile)
			if err != nil {
				return nil, err
			}
			root = root.withItem("nodes", i, "key_file", textNode("%s", path))
		}
	}
	return root, nil
}

// document writes a mapping with a line for each key, and for each mapping in a list.
func (n *node) document() []byte {
	var out bytes.Buffer
	for _, p := range n.pairs {
		if p.value.kind != list || len(p.value.items) == 0 || p.value.items[0].kind != mapping {
			fmt.Fprintf(&out, "%s: %s\n", quote(p.key), p.value.flow())
			continue
		}
		fmt.Fprintf(&out, "%s:\n", quote(p.key))
		for _, item := range p.value.items {
			for i, entry := range item.pairs {
				indent := "    "
				if i == 0 {
					indent = "  - "
				}
				fmt.Fprintf(&out, "%s%s: %s\n", indent, quote(entry.key), entry.value.flow())
			}
		}
	}
	return out.Bytes()
}

func (n *node) flow() string {
	var parts []string
	for _, item := range n.items {
		parts = append(parts, item.flow())
	}
	for _, p := range n.pairs {
		parts = append(parts, quote(p.key)+": "+p.value.flow())
	}
	switch n.kind {
	case list:
		return "[" + strings.Join(parts, ", ") + "]"
	case mapping:
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return quote(n.text)
}

var plain = regexp.MustCompile(`^-?[\w/][\w./%-]*$`)

func quote(text string) string {
	if plain.MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}
