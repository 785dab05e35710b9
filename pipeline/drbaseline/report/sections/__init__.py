"""The body: each section is a finding, one picture and a few sentences."""
