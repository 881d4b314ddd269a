// Package certificate gives the binary its TLS certificates, from files or from an ACME authority.
package certificate
