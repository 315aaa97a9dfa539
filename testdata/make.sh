#!/bin/sh
# Makes the archives in this folder again from the files in hello/. Needs raco.
set -eu
cd "$(dirname "$0")"

PLTCOLLECTS="$PWD/hello/collects:" raco pack --collect hello.plt hello >/dev/null

# The same archive, as it looks after being quoted in a reply from a Windows mail client.
{
    printf 'Subject: Re: the hello package\n\nHere it is again.\n\n'
    sed 's/^/> /' hello.plt
    printf '\n-- \nThe course team\n'
} | sed 's/$/\r/' >hello-mailed.txt
