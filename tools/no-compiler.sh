#!/bin/sh
# Stands in for the C compiler and the archiver of another system, and leaves their outputs empty.
# A type check links nothing, but some dependencies' build scripts compile C all the same.
for word; do
    word=${word#-Fo}
    case $word in *.o | *.a) : >>"${word#-out:}" ;; esac
done
