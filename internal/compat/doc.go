// Package compat holds only tests. They build the last release from the repository's history, and hold this tree to all that it offered.
package compat
