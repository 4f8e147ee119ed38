package testbed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
)

// node is a YAML value that knows its line. Scalars stay text, so that YAML's
// guesses about types (a link named "no", or "1e3") play no part.
type node struct {
	kind  kind
	line  int
	text  string
	items []*node
	pairs []pair
	size  int // nodes in and under this one, counting every use of an alias
}

type pair struct {
	key   string
	line  int
	value *node
}

type kind int

const (
	empty kind = iota
	scalar
	list
	mapping
)

// maxNodes stops a few nested aliases from standing for billions of values.
const maxNodes = 1_000_000

func (n *node) get(key string) *node {
	for _, p := range n.pairs {
		if p.key == key {
			return p.value
		}
	}
	return nil
}

// treeBuilder turns the parser's tree into nodes, resolving aliases and merges.
type treeBuilder struct {
	mistakes *mistakes
	anchors  map[string]*node
}

// parseYAML returns nil if the text is no single YAML document.
func (t *Testbed) parseYAML(data []byte, f *mistakes) *node {
	tokens, ok := t.tokenise(data, f)
	if !ok {
		return nil
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		line, message := 1, err.Error()
		if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
			line, message = syntax.GetToken().Position.Line, syntax.GetMessage()
		}
		f.add(line, "", "this is not valid YAML (%s): indent with spaces, close every bracket and quote, and put a space after each colon", message)
		return nil
	}
	var root *node
	for _, document := range file.Docs {
		if _, directive := document.Body.(*ast.DirectiveNode); document.Body == nil || directive {
			continue
		}
		if root != nil {
			f.add(document.Body.GetToken().Position.Line, "", "a second document starts here: remove the --- above it")
			return nil
		}
		root = (&treeBuilder{mistakes: f, anchors: map[string]*node{}}).build(document.Body)
	}
	switch {
	case root == nil:
		f.add(1, "", "the file is empty: hilctl init writes one to start from")
	case root.size > maxNodes:
		f.add(1, "", "its aliases stand for more than %d values: nest fewer of them", maxNodes)
		return nil
	}
	return root
}

func (b *treeBuilder) build(from ast.Node) *node {
	if from == nil || from.GetToken() == nil {
		return &node{size: 1}
	}
	n := &node{line: from.GetToken().Position.Line, size: 1}
	switch from := from.(type) {
	case *ast.AnchorNode:
		n = b.build(from.Value)
		b.anchors[from.Name.GetToken().Value] = n
	case *ast.AliasNode:
		name := from.Value.GetToken().Value
		if anchored := b.anchors[name]; anchored != nil {
			return anchored
		}
		b.mistakes.add(n.line, "", "no anchor &%s comes before this alias: define it first", name)
	case *ast.TagNode:
		return b.build(from.Value)
	case *ast.MappingKeyNode:
		return b.build(from.Value)
	case *ast.NullNode:
	case *ast.SequenceNode:
		n.kind = list
		for _, value := range from.Values {
			n.items = append(n.items, n.adopt(b.build(value)))
		}
	case *ast.MappingNode:
		b.fill(n, from.Values)
	case *ast.MappingValueNode:
		b.fill(n, []*ast.MappingValueNode{from})
	case *ast.LiteralNode:
		n.kind, n.text = scalar, from.Value.Value
	default:
		n.kind, n.text = scalar, from.GetToken().Value
	}
	return n
}

func (n *node) adopt(child *node) *node {
	n.size = min(n.size+child.size, maxNodes+1)
	return child
}

func (b *treeBuilder) fill(n *node, entries []*ast.MappingValueNode) {
	n.kind = mapping
	lines := map[string]int{}
	var merged []*node
	for i, entry := range entries {
		key, value := b.build(entry.Key), n.adopt(b.build(entry.Value))
		if i == 0 {
			n.line = key.line
		}
		switch first, repeated := lines[key.text]; {
		case entry.Key.IsMergeKey() && value.kind == list:
			merged = append(merged, value.items...)
		case entry.Key.IsMergeKey():
			merged = append(merged, value)
		case repeated:
			b.mistakes.add(key.line, key.text, "this key is already set on line %d: keep one of the two", first)
		default:
			lines[key.text] = key.line
			n.pairs = append(n.pairs, pair{key.text, key.line, value})
		}
	}
	for _, source := range merged {
		if source.kind != mapping {
			b.mistakes.add(n.line, "<<", "only keys and values can be merged: point the alias at a mapping")
		}
		for _, p := range source.pairs {
			if _, set := lines[p.key]; !set && n.size <= maxNodes {
				lines[p.key] = p.line
				n.pairs = append(n.pairs, p)
			}
		}
	}
}

// with returns a copy of a mapping in which key has the given value, or if that is nil, is absent.
func (n *node) with(key string, value *node) *node {
	changed := *n
	changed.pairs = slices.Clone(n.pairs)
	at := slices.IndexFunc(n.pairs, func(p pair) bool { return p.key == key })
	switch {
	case value == nil:
		changed.pairs = slices.DeleteFunc(changed.pairs, func(p pair) bool { return p.key == key })
	case at < 0:
		changed.pairs = append(changed.pairs, pair{key: key, value: value})
	default:
		changed.pairs[at].value = value
	}
	return &changed
}

func textNode(format string, args ...any) *node {
	return &node{kind: scalar, text: fmt.Sprintf(format, args...)}
}
