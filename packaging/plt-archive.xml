<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <!-- No *.plt glob: it would also claim gnuplot scripts, HP-GL plots and Prolog tests. -->
  <mime-type type="application/x-racket-plt">
    <comment>Racket package archive</comment>
    <generic-icon name="package-x-generic"/>
    <magic priority="80">
      <!-- Packed by plt: the gzip header has the comment "Racket .plt archive". -->
      <match type="string" offset="0" value="H4sIE">
        <match type="string" offset="16" value="Y2tldCAucGx0IGFyY2hpdmUA"/>
      </match>
      <match type="string" offset="0" value="\037\213\010\020">
        <match type="string" offset="10" value="Racket .plt archive"/>
      </match>
      <!-- An uncompressed payload. -->
      <match type="string" offset="0" value="PLT\n">
        <match type="string" offset="4:256" value="(lambda (request failure)"/>
      </match>
    </magic>
    <magic priority="40">
      <!-- Probably packed by Racket: gzip in base64, in lines of 72 columns. -->
      <match type="string" offset="0" value="H4sI">
        <match type="string" offset="72" value="\n">
          <match type="string" offset="145" value="\n"/>
        </match>
        <match type="string" offset="72" value="\r\n">
          <match type="string" offset="146" value="\r\n"/>
        </match>
      </match>
    </magic>
  </mime-type>
</mime-info>
