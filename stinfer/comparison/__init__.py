"""Compare species trees and length models on the same loci."""
