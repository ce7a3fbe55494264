  dad:                        # the method must store all spectra
    driver: chemstation
    folder: 'C:\Chem32\1\Data'  # where this instrument's .D folders appear; a share will do
    # file: DAD1.UV           # if two detectors store spectra
    # abort_after_s: 180      # a file that stops growing for this long is an aborted run
